"""The service: HTTP API, ingestion, storage, report and command line."""
