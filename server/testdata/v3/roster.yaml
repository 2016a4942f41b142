version: 1
maxMalicious: 0
lossyRounds: 1
maxLanes: 2
members:
- name: member-0
  address: 127.1.117.141:17005
  identityKey: 1c96502426f838ebd82ab0106b0550943804bcdf7ab7836a252879db01c21a5a
- name: member-1
  address: 127.1.117.141:17012
  identityKey: 420ccdaadbe64dd20f39198551de32ee8c01cb0ca552c505e050df70339bb54e
- name: member-2
  address: 127.1.117.141:17019
  identityKey: e05c5750119356a38a3eaa9148b65f1ac4e2c205073fb3c11b34d86389438173
analysts:
- name: analyst-0
  key: c4b1e17f5eda711089e5a8b6fde4c5a458bebfc97a924f9306af122c21082567
- name: analyst-1
  key: 8cb9ccf56f435f5b24582535d0e550f6a3fb8db5ccb81c8d50837dea2bfe2b71
authorities:
- name: authority-0
  key: 4a742247469bc4e6f9f5ef5b36e9f9d590fd4f4059dfcea78953e76cb4f245b7
