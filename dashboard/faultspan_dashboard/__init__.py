"""The Dash pages. They read through storage's queries, and change things only through the API."""
