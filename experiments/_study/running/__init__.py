"""Jobs in, stored records out: workers, Dask and progress."""
