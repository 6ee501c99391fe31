"""The least that a Python send function could do: one DynamoDB write and one SQS send.

It talks to the Runtime API itself, so that it pays for no runtime library. floor.rs is its twin.
"""

import json
import os
from http.client import HTTPConnection

import boto3

INVOCATION = "/2018-06-01/runtime/invocation"


def serve() -> None:
    dynamodb, sqs = boto3.client("dynamodb"), boto3.client("sqs")
    table, queue = os.environ["TABLE"], os.environ["PROMOTIONAL_QUEUE_URL"]
    runtime = HTTPConnection(os.environ["AWS_LAMBDA_RUNTIME_API"])
    while True:
        runtime.request("GET", f"{INVOCATION}/next")
        invocation = runtime.getresponse()
        request_id = invocation.headers["Lambda-Runtime-Aws-Request-Id"]
        event = json.load(invocation)
        dynamodb.put_item(TableName=table, Item={"pk": {"S": request_id}})
        sqs.send_message(QueueUrl=queue, MessageBody=event["body"])
        reply = {"statusCode": 200, "body": '{"statusCode":1000}'}
        runtime.request("POST", f"{INVOCATION}/{request_id}/response", json.dumps(reply).encode())
        runtime.getresponse().read()


if __name__ == "__main__":
    serve()
