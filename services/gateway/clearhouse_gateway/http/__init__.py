"""What all routes share on the wire: bodies, fields, errors and paging."""
