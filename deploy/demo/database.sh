#!/bin/sh
# West's PostgreSQL server. It is filled anew at each start, and takes connections only once full.
set -eu
export PGDATA=/tmp/data PGHOST=/tmp

initdb --no-sync --locale=C --encoding=UTF8 --auth-local=trust --auth-host=reject >/dev/null
echo "host postgres darls all scram-sha-256" >"$PGDATA/pg_hba.conf"
echo "local all postgres trust" >>"$PGDATA/pg_hba.conf"
pg_ctl start --silent --options="-k /tmp -h ''"
psql --quiet --set=ON_ERROR_STOP=1 <<SQL
CREATE TABLE patients (
    id serial PRIMARY KEY,
    age double precision, bmi numeric, creatinine numeric, crp numeric, systolic_bp numeric,
    visits integer, chest_pain text, diabetes text, exercises text, heart_disease text, smoking text,
    statin text, days integer, died integer
);
\\copy patients ($(head -n 1 /database/table.csv | tr -d '\r')) FROM /database/table.csv CSV HEADER
CREATE USER darls PASSWORD '$(cat /database/password)';
GRANT SELECT ON patients TO darls;
SQL
pg_ctl stop --silent

exec postgres -k /tmp -h '*'
