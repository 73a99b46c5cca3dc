"""From a config to stored samples: the plan, the workers and the executors."""
