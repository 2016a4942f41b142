version: 1
lossyRounds: 32
maxLanes: 4
members:
- name: north
  address: 127.193.23.61:17000
  identityKey: decbf4f3d17e4af836833ede69e625d7aa5c67fb191778fb81ba374af204631b
- name: south
  address: 127.193.23.61:17010
  identityKey: 000f1c2f5846b1aa5f0b585018b7579797efe4b42858f7b057f012694c0a0c93
analysts:
- name: agency
  key: 6bc7e000250a20bf521323032f5d5d0a6359490bdade82c0f4cbdebf33a534b5
authorities:
- name: app-store
  key: 9c14ff287dc1cf84d4a2f1c9ec671ee8376e47f2bcc680ac2fb3d871e8b23222
