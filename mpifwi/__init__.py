"""Full waveform inversion with a learned dictionary, on MPI."""
