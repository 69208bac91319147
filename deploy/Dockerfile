# From the repository's root: docker build -f deploy/Dockerfile -t reefdispatch .
FROM python:3.13-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/reefdispatch \
    && /opt/reefdispatch/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.13-slim
COPY --from=build /opt/reefdispatch /opt/reefdispatch
RUN useradd --uid 10001 --user-group --home-dir /var/cache/reefdispatch reefdispatch \
    && install -d -o reefdispatch -g reefdispatch /var/lib/reefdispatch /var/cache/reefdispatch
USER 10001:10001
WORKDIR /var/lib/reefdispatch

# The kernel is compiled for the processor that it runs on, so at the first start and not here.
ENV PATH=/opt/reefdispatch/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/reefdispatch/numba \
    REEFDISPATCH_CONTROLLER__HTTP=0.0.0.0:9464 \
    REEFDISPATCH_CONTROLLER__STATE=/var/lib/reefdispatch
VOLUME ["/var/lib/reefdispatch", "/var/cache/reefdispatch"]
EXPOSE 9464
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:9464/healthz')"]
CMD ["reefdispatch", "--help"]
