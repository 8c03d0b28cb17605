# Gives the worker a GPU: docker compose -f compose.yaml -f compose.gpu.yaml up --build
services:
  worker:
    image: zeroer-worker-gpu
    build:
      args:
        # CuPy compiles its kernels when it runs, with CUDA's headers.
        WORKER_IMAGE: nvidia/cuda:12.6.3-devel-ubuntu24.04
        EXTRAS: dask,gpu
    deploy:
      resources:
        reservations:
          devices:
            - driver: nvidia
              count: 1
              capabilities: [gpu]
