ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS build
RUN python3 -m venv /opt/uv && /opt/uv/bin/pip install --no-cache-dir uv
ENV UV_PROJECT_ENVIRONMENT=/opt/lundberg UV_COMPILE_BYTECODE=1 UV_LINK_MODE=copy UV_PYTHON_DOWNLOADS=never
WORKDIR /src
# Dependencies first, so that a change to the code reuses their layer.
COPY pyproject.toml uv.lock ./
RUN /opt/uv/bin/uv sync --frozen --no-dev --no-install-project
COPY README.md ./
COPY lundberg lundberg
COPY workers workers
COPY service service
RUN /opt/uv/bin/uv sync --frozen --no-dev --no-editable

FROM ${BASE_IMAGE}
# The home folder holds the compiled kernels.
RUN useradd --create-home --uid 10001 lundberg && install -d -o lundberg /data
COPY --from=build /opt/lundberg /opt/lundberg
ENV PATH=/opt/lundberg/bin:$PATH LUNDBERG_DATA_DIR=/data PYTHONUNBUFFERED=1
USER lundberg
WORKDIR /home/lundberg
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/health/ready', timeout=4)"]
ENTRYPOINT ["lundberg"]
CMD ["serve", "--host", "0.0.0.0", "--port", "8000"]
