FROM python:3.13-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY engine engine
COPY service service
COPY client client
RUN python -m venv /opt/amc && /opt/amc/bin/pip install --no-cache-dir --constraint constraints.txt ".[dask]"

FROM python:3.13-slim
COPY --from=build /opt/amc /opt/amc
RUN useradd --uid 10001 --create-home amc && install --directory --owner amc /data
# Kernels are compiled for the processor they run on, so that happens at the first start and is kept in /data.
ENV PATH=/opt/amc/bin:$PATH AMC_DATA_DIR=/data NUMBA_CACHE_DIR=/data/cache
USER 10001
WORKDIR /home/amc
VOLUME /data
EXPOSE 8000
HEALTHCHECK --start-period=120s CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/ready', timeout=5)"]
CMD ["amc", "serve", "--host", "0.0.0.0"]
