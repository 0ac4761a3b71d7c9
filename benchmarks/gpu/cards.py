"""GPUs that XLA can compile for, though none is present."""

from typing import NamedTuple

import jax
from jax.experimental import topologies

GIB, KIB = 1 << 30, 1 << 10
JAX_SHARE = 0.75  # of a card's memory, by default


class Card(NamedTuple):
    capability: tuple[int, int]
    multiprocessors: int
    threads: int  # of a multiprocessor
    shared_kib: int  # that a block may ask for
    l2_mib: int
    memory_gib: int
    gb_a_second: int

    @property
    def limit(self) -> int:
        """The bytes that JAX would have."""
        return int(JAX_SHARE * self.memory_gib * GIB)

    def device(self) -> jax.Device:
        major, minor = self.capability
        facts = {
            "core_count": self.multiprocessors,
            "threads_per_core_limit": self.threads,
            "device_memory_size": self.memory_gib * GIB,
            "memory_bandwidth": self.gb_a_second * 10**9,
            "l2_cache_size": self.l2_mib * KIB**2,
            "shared_memory_per_block_optin": self.shared_kib * KIB,
            "shared_memory_per_core": (self.shared_kib + 1) * KIB,
            **_COMMON,
        }
        fields = " ".join(f"{name}: {value}" for name, value in facts.items())
        capability = f"cuda_compute_capability {{ major: {major} minor: {minor} }}"
        text = (
            f'platform_name: "CUDA" device_description_str: "sm_{major}{minor}" '
            f"dnn_version_info {{ major: 9 minor: 10 }} gpu_device_info {{ {fields} {capability} }}"
        )
        found = topologies.get_topology_desc(platform="cuda", target_config=text, topology="1x1x1")
        return found.devices[0]


_COMMON = {
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "clock_rate_ghz": 1.5,
    "fpus_per_core": 64,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * KIB,
    "threads_per_block_limit": 1024,
    "threads_per_warp": 32,
}
CARDS = {
    "T4": Card((7, 5), 40, 1024, 63, 4, 15, 320),
    "A100": Card((8, 0), 108, 2048, 163, 40, 40, 1555),
    "H100": Card((9, 0), 132, 2048, 227, 50, 79, 3352),
}
