FROM python:3.12-slim

WORKDIR /src
COPY requirements.txt .
RUN pip install --no-cache-dir -r requirements.txt
COPY . .
RUN pip install --no-cache-dir --no-deps . \
    && useradd --create-home --uid 1000 synchroscope \
    && install -d -o synchroscope -m 700 /data

USER 1000
WORKDIR /data
# The compiled kernels are code, so they stay out of the data volume.
ENV SYNCHROSCOPE_DATA_DIR=/data NUMBA_CACHE_DIR=/home/synchroscope/kernels
RUN synchroscope compile
VOLUME /data
EXPOSE 8050
# The server is well if it asks for a login, which takes SYNCHROSCOPE_TOKEN or the token that it prints.
HEALTHCHECK --start-period=60s CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8050, timeout=20); c.request('GET', '/'); raise SystemExit(c.getresponse().status != 401)"]
CMD ["synchroscope", "serve", "--host", "0.0.0.0"]
