"""Many small tests on the same signs, in one program: vmapped, or on a CPU one after another."""

from .run import Batched, BatchRunner, can_batch

__all__ = ["BatchRunner", "Batched", "can_batch"]
