"""PyTorch and JAX: lending their memory to an engine, gradients, and `torch.compile`."""
