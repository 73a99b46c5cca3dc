"""The results format: one parquet file a run."""
