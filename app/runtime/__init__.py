"""What any of the service's processes needs: logging, folders, a warm start, and children."""
