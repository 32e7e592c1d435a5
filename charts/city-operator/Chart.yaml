apiVersion: v2
name: city-operator
description: Starts, stops and supervises fleets of agents in dependency order.
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.30.0-0"
keywords: [operator, agents]
