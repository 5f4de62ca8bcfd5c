-- Run once as PostgreSQL's administrator, with the new role's password in WINDCAST_DATABASE_PASSWORD.
\getenv password WINDCAST_DATABASE_PASSWORD
CREATE ROLE windcast LOGIN PASSWORD :'password';
CREATE DATABASE mlflow OWNER windcast;
CREATE DATABASE mlflow_auth OWNER windcast;
CREATE DATABASE prefect OWNER windcast;
REVOKE CONNECT ON DATABASE mlflow, mlflow_auth, prefect FROM PUBLIC;

\connect prefect
CREATE EXTENSION pg_trgm;
