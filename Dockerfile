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
ENV SYNCHROSCOPE_DATA_DIR=/data NUMBA_CACHE_DIR=/data/kernels
VOLUME /data
EXPOSE 8050
CMD ["synchroscope", "serve", "--host", "0.0.0.0"]
