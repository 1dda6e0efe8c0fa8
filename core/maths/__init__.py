"""Window sums, blocks, transforms and regions: arrays in, arrays out."""
