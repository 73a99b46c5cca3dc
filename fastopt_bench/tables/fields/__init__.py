"""An option's fields as people type them, in flags, configs and files alike."""
