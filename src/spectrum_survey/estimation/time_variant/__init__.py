"""Maps that change, after Gao et al.: Time-Variant Radio Map Reconstruction with Optimized Distributed Sensors."""
