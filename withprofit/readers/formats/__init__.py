"""CSV, xlsx, Parquet and XML, as sheets of cells."""
