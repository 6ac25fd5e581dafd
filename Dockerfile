FROM python:3.11-slim

ENV SUBSPACED_DATA_DIR=/data \
    NUMBA_CACHE_DIR=/home/subspaced/kernels

COPY pyproject.toml requirements.lock README.md /src/
COPY app /src/app
COPY client/subspaced /src/client/subspaced
COPY core /src/core
COPY migrations /src/migrations
COPY worker /src/worker
RUN pip install --no-cache-dir --constraint /src/requirements.lock /src \
    && useradd --create-home --uid 10001 subspaced \
    && chmod 755 /home/subspaced \
    && install --directory --owner subspaced --mode 1777 /data

USER subspaced
WORKDIR /home/subspaced
# Compile the kernels now, so that containers start quickly. Any user can read them and write
# to /data, so the image also runs with --user and --read-only.
RUN python -c "from core.training import warm_up; warm_up()" && chmod -R a+rX kernels

VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=120s \
    CMD ["python", "-c", "from urllib.request import urlopen; urlopen('http://127.0.0.1:8000/health')"]
CMD ["subspaced", "serve", "--host", "0.0.0.0", "--port", "8000"]
