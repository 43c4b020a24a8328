#!/bin/sh
# Gives each service a role, and a database that no other can open. Runs at the first start.
set -eu
for name in gateway ledger escrow reputation webhook_dispatcher mediator marketplace; do
    variable=$(echo "${name}_password" | tr '[:lower:]' '[:upper:]')
    psql --username postgres --set ON_ERROR_STOP=1 --set "name=$name" <<SQL
\getenv password $variable
CREATE ROLE :"name" LOGIN PASSWORD :'password';
CREATE DATABASE :"name" OWNER :"name";
REVOKE ALL ON DATABASE :"name" FROM PUBLIC;
SQL
done
