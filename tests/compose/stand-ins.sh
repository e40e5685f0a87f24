#!/bin/sh
# Where no image registry can be reached: make three base images from Debian's packages.
# Usage, as root: stand-ins.sh PYTHON FOLDER. They mimic only what docker-compose.yaml relies on.
set -eu
python=$1 work=$2 here=$(cd "$(dirname "$0")" && pwd)
mkdir -p "$work" && cd "$work"

if ! docker image inspect acq-stand-in:debian >/dev/null 2>&1; then
    rm -rf root
    debootstrap --variant=minbase bookworm root >debootstrap.log
    printf '#!/bin/sh\nexit 101\n' >root/usr/sbin/policy-rc.d
    chmod +x root/usr/sbin/policy-rc.d
    DEBIAN_FRONTEND=noninteractive LC_ALL=C chroot root apt-get install -qq --yes \
        --no-install-recommends postgresql python3-venv redis-server >apt.log 2>&1
    tar -C root -c . | docker import - acq-stand-in:debian
    rm -rf root
fi

mkdir -p python postgres redis
if ! cat "$here"/../../requirements*.txt | cmp -s - downloaded; then
    "$python" -m pip download --quiet --dest python/wheels --requirement "$here/../../requirements.txt" \
        --constraint "$here/../../requirements-dev.txt" \
        apache-airflow-providers-celery asyncpg hatchling async-timeout # The last for Debian's Python
    cat "$here"/../../requirements*.txt >downloaded
fi
cat >python/Dockerfile <<'END'
FROM acq-stand-in:debian
RUN python3 -m venv /usr/local
COPY wheels /wheels
ENV PATH=/usr/local/bin:/usr/sbin:/usr/bin LANG=C.UTF-8 PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels
END

cat >postgres/start <<'END'
#!/bin/sh
set -e
run="setpriv --reuid postgres --regid postgres --init-groups"
install --directory --owner postgres --mode 700 "$PGDATA"
if [ ! -e "$PGDATA/PG_VERSION" ]; then
    echo "$POSTGRES_PASSWORD" >/tmp/password
    $run initdb --username "$POSTGRES_USER" --pwfile /tmp/password --encoding UTF8
    echo "CREATE DATABASE $POSTGRES_USER" | $run postgres --single postgres
    echo "host all all all scram-sha-256" >>"$PGDATA/pg_hba.conf"
fi
exec $run postgres -c listen_addresses='*'
END
cat >postgres/Dockerfile <<'END'
FROM acq-stand-in:debian
COPY start /
ENV PATH=/usr/lib/postgresql/15/bin:/usr/bin PGDATA=/var/lib/postgresql/data
STOPSIGNAL SIGINT
CMD ["sh", "/start"]
END

cat >redis/Dockerfile <<'END'
FROM acq-stand-in:debian
RUN printf '#!/bin/sh\nexec "$@"\n' >/usr/bin/docker-entrypoint.sh && chmod +x /usr/bin/docker-entrypoint.sh
WORKDIR /data
END

for name in python postgres redis; do
    docker build --quiet --tag "acq-stand-in:$name" "$name"
done
