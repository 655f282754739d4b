"""The objects of `openalea.lpy` that models and scripts use, under the names that L-Py gives them."""
