<?xml version="1.0" encoding="UTF-8"?>
<!-- An app that has only the AAR, on the Kotlin that the Android Gradle Plugin brings. bindings/test compiles it. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>org.example</groupId>
  <artifactId>diary</artifactId>
  <version>0.1.0</version>

  <properties>
    <kotlin.version>2.2.10</kotlin.version>
    <project.build.sourceEncoding>UTF-8</project.build.sourceEncoding>
    <colo.work>${project.basedir}/../../target/bindings</colo.work>
  </properties>

  <dependencies>
    <dependency>
      <groupId>dev.colo</groupId>
      <artifactId>colo</artifactId>
      <version>0.1.0</version>
      <scope>system</scope>
      <systemPath>${colo.work}/unpacked/classes.jar</systemPath>
    </dependency>
    <dependency>
      <groupId>org.jetbrains.kotlin</groupId>
      <artifactId>kotlin-stdlib</artifactId>
      <version>${kotlin.version}</version>
    </dependency>
    <dependency>
      <groupId>org.robolectric</groupId>
      <artifactId>android-all</artifactId>
      <version>14-robolectric-10818077</version>
      <scope>provided</scope>
    </dependency>
  </dependencies>

  <build>
    <directory>${colo.work}/example</directory>
    <sourceDirectory>src</sourceDirectory>
    <plugins>
      <plugin>
        <groupId>org.jetbrains.kotlin</groupId>
        <artifactId>kotlin-maven-plugin</artifactId>
        <version>${kotlin.version}</version>
      </plugin>
      <plugin>
        <groupId>com.github.gantsign.maven</groupId>
        <artifactId>ktlint-maven-plugin</artifactId>
        <version>3.7.1</version>
      </plugin>
    </plugins>
  </build>
</project>
