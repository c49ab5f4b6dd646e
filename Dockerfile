FROM python:3.11-slim AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src
COPY . .
RUN python -m venv /opt/iciwin \
    && /opt/iciwin/bin/pip install --quiet --constraint constraints.txt ".[redis]"
# Compiled for the build machine's CPU. On another, the service compiles again into /tmp.
RUN ICIWIN_CACHE_DIR=/opt/iciwin/kernels \
    /opt/iciwin/bin/python -c "from iciwin._receiver import warm_up; warm_up(codes=True)"

FROM python:3.11-slim
COPY --from=build /opt/iciwin /opt/iciwin
RUN install -d -o 10001 -g 10001 /var/lib/iciwin
ENV PATH=/opt/iciwin/bin:$PATH \
    HOME=/var/lib/iciwin \
    ICIWIN_CACHE_DIR=/opt/iciwin/kernels \
    ICIWIN_STORE=sqlite:////var/lib/iciwin/sessions.db \
    ICIWIN_HOST=0.0.0.0 \
    ICIWIN_PORT=8000
USER 10001:10001
WORKDIR /var/lib/iciwin
VOLUME /var/lib/iciwin
EXPOSE 8000
# The start period leaves time to compile. Certificates seldom name 127.0.0.1: none is checked.
HEALTHCHECK --interval=15s --timeout=10s --start-period=5m CMD ["python", "-c", \
    "import httpx, os; \
    scheme = 'https' if os.getenv('ICIWIN_TLS_CERT') else 'http'; \
    port = os.getenv('ICIWIN_PORT', ''); \
    url = scheme + '://127.0.0.1:' + (port if port.isdigit() else '8000') + '/readyz'; \
    httpx.get(url, verify=False, trust_env=False).raise_for_status()"]
ENTRYPOINT ["iciwin"]
CMD ["serve"]
