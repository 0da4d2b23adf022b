# An image for a container work pool. See docs/deployments.md.
FROM python:3.11-slim

WORKDIR /opt/qlof
COPY . .
RUN UV_NO_CACHE=1 python run.py --extra s3 --extra dask --extra ibm --extra braket install

RUN useradd --create-home qlof
USER qlof
ENV PATH=/opt/qlof/.venv/bin:$PATH \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    DO_NOT_TRACK=1

# Each run gets a new container, so compile the kernels into the image once.
RUN python -c "import numpy as np; from qlof_core import QuantumLOF; rng = np.random.default_rng(0); \
[QuantumLOF(backend=name).fit(rng.random(shape)) for name, shape in \
[('exact', (20000, 3)), ('exact', (5000, 50)), ('emulator', (2000, 3))]]"

CMD ["qlof", "--help"]
