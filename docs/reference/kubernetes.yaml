apiVersion: apps/v1
kind: Deployment
metadata:
  name: solver
spec:
  replicas: 32
  selector:
    matchLabels: { app: solver }
  template:
    metadata:
      labels: { app: solver }
    spec:
      enableServiceLinks: false
      terminationGracePeriodSeconds: 75 # more than --shutdown-timeout
      containers:
        - name: solver
          image: registry.example.org/solver:1.2.0
          args: ["serve", "--host", "0.0.0.0", "--port", "8000"]
          ports:
            - containerPort: 8000
          livenessProbe:
            httpGet: { path: /livez, port: 8000 }
          readinessProbe:
            httpGet: { path: /readyz, port: 8000 }
          resources:
            requests: { cpu: "1", memory: 1Gi }
---
apiVersion: v1
kind: Service
metadata:
  name: solver
spec:
  selector: { app: solver }
  ports:
    - port: 8000
