// Package cluster tests replicas: two of each service, on one MariaDB and two
// ejabberd nodes, while each in turn is killed. It has only tests.
package cluster
