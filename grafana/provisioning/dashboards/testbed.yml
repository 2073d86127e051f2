apiVersion: 1

providers:
  - name: testbed
    type: file
    allowUiUpdates: false
    options:
      path: /etc/testbed/dashboards
