"""The OpenAPI and AsyncAPI documents, with their schemas and examples."""
