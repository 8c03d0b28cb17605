"""What runs the engine for a database: PL/Python, a worker, a Dask cluster."""
