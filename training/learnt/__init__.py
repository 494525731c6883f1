"""The recipe of the learnt prior. Only this package needs PyTorch."""
