version: 1
lossyRounds: 32
maxLanes: 2
quorum: 2
policy:
  allowExact: true
  requireVerified: false
  minDevices: 1
  minWindowSeconds: 1
  budget:
    epsilon: 10000.0
    delta: 1.0e-6
members:
- name: north
  address: 127.24.164.165:17000
  identityKey: 4db460d60b107dfe7e01a0fe3e71d1cf0360d620194032a8da9f801a78eb46f5
- name: south
  address: 127.24.164.165:17010
  identityKey: 67f025019b073a3048021565d412302a8bbdae9be5ea0d5caf0657f3d8879650
- name: west
  address: 127.24.164.165:17020
  identityKey: 7bb43311828d7553b7b0ca3cf7e4337556fe84b17ce670f847824c67b3e9d307
analysts:
- name: agency
  key: ddbad48d79e7ef4c62281f2fc5045edb107ba1b4cc002d54d94099e3755d102c
authorities:
- name: app-store
  key: b05633e44bffe23367d18ffcacee6a77474e48f1f18b2b50997afead3ba1f534
