<?xml version="1.0" encoding="UTF-8"?>
<!-- A ring of 40 m by 12 m, with four stations and six parking places on spurs. -->
<model version="7.0.0" name="workshop">
  <point name="n0" positionX="0" positionY="12000" type="HALT_POSITION"/>
  <point name="n1" positionX="10000" positionY="12000" type="HALT_POSITION"/>
  <point name="n2" positionX="20000" positionY="12000" type="HALT_POSITION"/>
  <point name="n3" positionX="30000" positionY="12000" type="HALT_POSITION"/>
  <point name="n4" positionX="40000" positionY="12000" type="HALT_POSITION"/>
  <point name="s0" positionX="0" positionY="0" type="HALT_POSITION"/>
  <point name="s1" positionX="10000" positionY="0" type="HALT_POSITION"/>
  <point name="s2" positionX="20000" positionY="0" type="HALT_POSITION"/>
  <point name="s3" positionX="30000" positionY="0" type="HALT_POSITION"/>
  <point name="s4" positionX="40000" positionY="0" type="HALT_POSITION"/>
  <point name="at-goods-in" positionX="0" positionY="-4000" type="HALT_POSITION"/>
  <point name="at-press" positionX="20000" positionY="16000" type="HALT_POSITION"/>
  <point name="at-paint" positionX="40000" positionY="16000" type="HALT_POSITION"/>
  <point name="at-goods-out" positionX="40000" positionY="-4000" type="HALT_POSITION"/>
  <point name="park-1" positionX="10000" positionY="-4000" type="PARK_POSITION"/>
  <point name="park-2" positionX="20000" positionY="-4000" type="PARK_POSITION"/>
  <point name="park-3" positionX="30000" positionY="-4000" type="PARK_POSITION"/>
  <point name="park-4" positionX="0" positionY="16000" type="PARK_POSITION"/>
  <point name="park-5" positionX="10000" positionY="16000" type="PARK_POSITION"/>
  <point name="park-6" positionX="30000" positionY="16000" type="PARK_POSITION"/>
  <path name="n0-n1" sourcePoint="n0" destinationPoint="n1" maxVelocity="1500" maxReverseVelocity="0"/>
  <path name="n1-n2" sourcePoint="n1" destinationPoint="n2" maxVelocity="1500" maxReverseVelocity="0"/>
  <path name="n2-n3" sourcePoint="n2" destinationPoint="n3" maxVelocity="1500" maxReverseVelocity="0"/>
  <path name="n3-n4" sourcePoint="n3" destinationPoint="n4" maxVelocity="1500" maxReverseVelocity="0"/>
  <path name="n4-s4" sourcePoint="n4" destinationPoint="s4" maxVelocity="1500" maxReverseVelocity="0"/>
  <path name="s4-s3" sourcePoint="s4" destinationPoint="s3" maxVelocity="1500" maxReverseVelocity="0"/>
  <path name="s3-s2" sourcePoint="s3" destinationPoint="s2" maxVelocity="1500" maxReverseVelocity="0"/>
  <path name="s2-s1" sourcePoint="s2" destinationPoint="s1" maxVelocity="1500" maxReverseVelocity="0"/>
  <path name="s1-s0" sourcePoint="s1" destinationPoint="s0" maxVelocity="1500" maxReverseVelocity="0"/>
  <path name="s0-n0" sourcePoint="s0" destinationPoint="n0" maxVelocity="1500" maxReverseVelocity="0"/>
  <path name="s0-at-goods-in" sourcePoint="s0" destinationPoint="at-goods-in" maxVelocity="800" maxReverseVelocity="800"/>
  <path name="n2-at-press" sourcePoint="n2" destinationPoint="at-press" maxVelocity="800" maxReverseVelocity="800"/>
  <path name="n4-at-paint" sourcePoint="n4" destinationPoint="at-paint" maxVelocity="800" maxReverseVelocity="800"/>
  <path name="s4-at-goods-out" sourcePoint="s4" destinationPoint="at-goods-out" maxVelocity="800" maxReverseVelocity="800"/>
  <path name="s1-park-1" sourcePoint="s1" destinationPoint="park-1" maxVelocity="800" maxReverseVelocity="800"/>
  <path name="s2-park-2" sourcePoint="s2" destinationPoint="park-2" maxVelocity="800" maxReverseVelocity="800"/>
  <path name="s3-park-3" sourcePoint="s3" destinationPoint="park-3" maxVelocity="800" maxReverseVelocity="800"/>
  <path name="n0-park-4" sourcePoint="n0" destinationPoint="park-4" maxVelocity="800" maxReverseVelocity="800"/>
  <path name="n1-park-5" sourcePoint="n1" destinationPoint="park-5" maxVelocity="800" maxReverseVelocity="800"/>
  <path name="n3-park-6" sourcePoint="n3" destinationPoint="park-6" maxVelocity="800" maxReverseVelocity="800"/>
  <vehicle name="carrier" length="1200" maxVelocity="1500"/>
  <locationType name="bay"><allowedOperation name="Load"/><allowedOperation name="Unload"/></locationType>
  <location name="goods-in" type="bay"><link point="at-goods-in"/></location>
  <location name="press" type="bay"><link point="at-press"/></location>
  <location name="paint" type="bay"><link point="at-paint"/></location>
  <location name="goods-out" type="bay"><link point="at-goods-out"/></location>
</model>
