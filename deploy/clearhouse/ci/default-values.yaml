secret: clearhouse
kafka:
  brokers: ["kafka:9092"]
