# A sweep as a KubeRay RayJob (KubeRay 1.6 or later). Not yet run on Kubernetes.
#
#   1. Build jobs/Dockerfile, push the image, and name it in the two `image` lines.
#   2. kubectl create configmap rpnn-sweep --from-file=sweep.yaml=configs/stiffness.yaml
#      Add a --from-file for each problem file and Python module that the sweep names.
#   3. kubectl apply -f jobs/kuberay.yaml
#
# Results end up in the folder `sweep` of the volume claim rpnn-results, which only the head pod
# mounts and which outlives the job. Copy that folder from any pod that mounts the claim, and open
# it with `rpnn ui`. To resume, run `kubectl delete rayjob rpnn-sweep` and apply this file again.
# `kubectl delete -f` would delete the claim, and the results with it.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: rpnn-results
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 20Gi}
---
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: rpnn-sweep
spec:
  jobId: rpnn-sweep
  entrypoint: rpnn-job rpnn-sweep /sweep/sweep.yaml --out /results/sweep  # jobs/rpnn-job
  shutdownAfterJobFinishes: true
  # After a lost head pod or rpnn-job's time limit, a new cluster resumes from the volume.
  # activeDeadlineSeconds is not used, because KubeRay never retries a job that passes it.
  backoffLimit: 3
  rayClusterSpec:
    rayVersion: "2.61.0"  # as in the image
    enableInTreeAutoscaling: true  # between minReplicas and maxReplicas
    authOptions:
      mode: token  # KubeRay makes the token, and gives it to every pod
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"  # the head's cores are for the driver and MLflow
      template:
        spec:
          securityContext:
            fsGroup: 100  # lets the image's user write to the volume
          containers:
            - name: ray-head
              image: registry.example.com/rpnn:latest
              resources:
                requests: {cpu: "2", memory: 8Gi}
                limits: {cpu: "2", memory: 8Gi}
              volumeMounts:
                - {name: sweep, mountPath: /sweep}
                - {name: results, mountPath: /results}
          volumes:
            - name: sweep
              configMap: {name: rpnn-sweep}
            - name: results
              persistentVolumeClaim: {claimName: rpnn-results}
    workerGroupSpecs:
      - groupName: trials  # these may be pre-emptible
        replicas: 1
        minReplicas: 0
        maxReplicas: 8
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: ray-worker
                image: registry.example.com/rpnn:latest
                resources:
                  requests: {cpu: "16", memory: 16Gi}
                  limits: {cpu: "16", memory: 16Gi}
