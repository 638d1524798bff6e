# Any glibc image with useradd and Python 3.11 or newer, with its venv module.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS build
# Another package index than PyPI. Only this stage knows it.
ARG PIP_INDEX_URL
ENV UV_DEFAULT_INDEX=${PIP_INDEX_URL:-https://pypi.org/simple} \
    UV_COMPILE_BYTECODE=1 UV_NO_CACHE=1 UV_PYTHON_DOWNLOADS=never \
    PATH=/opt/uv/bin:$PATH
RUN python3 -m venv --without-pip /opt/lundberg \
    && python3 -m venv /opt/uv \
    && /opt/uv/bin/pip install --no-cache-dir --index-url "$UV_DEFAULT_INDEX" uv==0.13.15
WORKDIR /src
# Dependencies first, so that a change to the code reuses their layer. They go through a requirements file, because
# `uv sync` would fetch them from PyPI whatever the index.
COPY pyproject.toml uv.lock ./
RUN uv export --quiet --frozen --no-dev --no-emit-project --output-file requirements.txt \
    && uv pip install --python /opt/lundberg --require-hashes --requirement requirements.txt
COPY README.md ./
COPY examples examples
COPY lundberg lundberg
COPY lundberg_client lundberg_client
COPY workers workers
COPY service service
RUN uv pip install --python /opt/lundberg --no-deps .

FROM ${BASE_IMAGE}
# A new volume takes its owner from the folder that it is mounted on.
RUN useradd --create-home --uid 10001 lundberg \
    && install -d -o lundberg -g lundberg /data /kernels
COPY --from=build /opt/lundberg /opt/lundberg
ENV PATH=/opt/lundberg/bin:$PATH PYTHONUNBUFFERED=1 \
    LUNDBERG_HOST=0.0.0.0 LUNDBERG_PORT=8000 LUNDBERG_DATA_DIR=/data LUNDBERG_KERNEL_CACHE=/kernels
USER 10001
WORKDIR /home/lundberg
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s CMD ["python", "-m", "service.launch.probe", "ready"]
ENTRYPOINT ["lundberg"]
CMD ["serve"]
