"""Makes a fit of a table and a formula."""
