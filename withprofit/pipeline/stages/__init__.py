"""The stages of a valuation. Each part of one is a pure function from blobs to blobs."""
