# An image for a container work pool. See docs/deployments.md.
FROM python:3.11-slim

WORKDIR /opt/qlof
COPY . .
RUN UV_NO_CACHE=1 python run.py --extra s3 --extra dask --extra ibm --extra braket --extra duckdb --extra postgres install

RUN useradd --create-home qlof
USER qlof
ENV PATH=/opt/qlof/.venv/bin:$PATH \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    DO_NOT_TRACK=1

# Each run gets a new container, so compile the kernels into the image once.
RUN python -m qlof_core.precompile

CMD ["qlof", "--help"]
