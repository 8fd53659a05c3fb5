"""The paper's section 2 in three dimensions: ten design terms, or five for a sphere."""
