"""What a request passes through before its route: `request_log`, `prefix`, `head`, `access`."""
