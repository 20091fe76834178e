"""What an installation keeps: objects by content, tables, and the queries on them. All private."""
