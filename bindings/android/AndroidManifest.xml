<?xml version="1.0" encoding="utf-8"?>
<manifest xmlns:android="http://schemas.android.com/apk/res/android" package="dev.colo">
  <uses-sdk android:minSdkVersion="26" />
  <uses-permission android:name="android.permission.INTERNET" />
  <!-- For a job that waits for a network, and that outlasts a restart. -->
  <uses-permission android:name="android.permission.ACCESS_NETWORK_STATE" />
  <uses-permission android:name="android.permission.RECEIVE_BOOT_COMPLETED" />
  <application>
    <service
        android:name="dev.colo.android.ColoJobService"
        android:exported="false"
        android:permission="android.permission.BIND_JOB_SERVICE" />
  </application>
</manifest>
