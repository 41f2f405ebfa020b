FROM python:3.11-slim
COPY . /src
RUN pip install --no-cache-dir /src && useradd switch && install -d -o switch /data
USER switch
WORKDIR /data
ENTRYPOINT ["cardswitch"]
