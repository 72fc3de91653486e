ARG BASE=python:3.11-slim

FROM ${BASE} AS build
WORKDIR /src
RUN python -m venv /opt/hetsched
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY service service
COPY clients clients
RUN /opt/hetsched/bin/pip install --no-cache-dir -c constraints.txt '.[redis]' \
    && /opt/hetsched/bin/pip uninstall -y pip setuptools

FROM ${BASE}
RUN useradd --uid 10001 --create-home hetsched \
    && install -d -o hetsched -g hetsched /data /secrets /logs
COPY --from=build /opt/hetsched /opt/hetsched
ENV PATH=/opt/hetsched/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    HETSCHED_HOST=0.0.0.0 \
    HETSCHED_PORT=8000 \
    HETSCHED_DATA_DIR=/data \
    NUMBA_CACHE_DIR=/data/numba-cache \
    NUMBA_CPU_NAME=generic
USER 10001
# Numba reads a cache only where it can write, so the compiled search goes into the volume, for any processor.
RUN python -c "from hetsched.scheduling.compiling import compile_search; compile_search()"
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=5s --timeout=3s --start-period=30s \
    CMD ["python", "-c", "import os, http.client as h; c = h.HTTPConnection('127.0.0.1', int(os.environ['HETSCHED_PORT']), timeout=2); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["hetsched"]
CMD ["serve"]
