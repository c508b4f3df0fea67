"""Whether something other than imagining predicts the labels, and the decoder that asks."""
