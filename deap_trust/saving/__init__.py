"""Versioned files without pickles."""
