"""Results as records, words, figures and a page. It computes no science."""
