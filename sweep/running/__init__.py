"""Design spaces, their chunks, dask execution, reductions and stores."""
