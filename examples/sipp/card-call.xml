<?xml version="1.0" encoding="UTF-8"?>
<!-- Keys a code from the injection file and a number, talks, and hangs up. -->
<scenario name="card-call">
  <send retrans="500"><![CDATA[
INVITE sip:8005550100@[remote_ip]:[remote_port] SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
From: <sip:2085550100@[local_ip]>;tag=[pid]-[call_number]
To: <sip:8005550100@[remote_ip]:[remote_port]>
Call-ID: [call_id]
CSeq: [cseq] INVITE
Max-Forwards: 70
Contact: <sip:caller@[local_ip]:[local_port];transport=[transport]>
Content-Type: application/sdp
Content-Length: [len]

v=0
o=- 1 1 IN IP[local_ip_type] [local_ip]
s=-
c=IN IP[media_ip_type] [media_ip]
t=0 0
m=audio [media_port] RTP/AVP 8 101
a=rtpmap:101 telephone-event/8000
]]></send>
  <recv response="100" optional="true"/>
  <recv response="200"/>
  <send><![CDATA[
ACK sip:8005550100@[remote_ip]:[remote_port] SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
From: <sip:2085550100@[local_ip]>;tag=[pid]-[call_number]
To: <sip:8005550100@[remote_ip]:[remote_port]>[peer_tag_param]
Call-ID: [call_id]
CSeq: 1 ACK
Max-Forwards: 70
Content-Length: 0

]]></send>

  <!-- One INFO for each key. -->
  <nop><action><assignstr assign_to="keys" value="[field0]#2085550123#"/></action></nop>
  <label id="next_key"/>
  <nop><action>
    <ereg regexp="^(.)(.*)$" search_in="var" variable="keys" assign_to="all,key,rest"/>
    <assignstr assign_to="keys" value="[$rest]"/>
    <strcmp assign_to="left" variable="keys" value=""/>
    <test assign_to="again" variable="left" compare="not_equal" value="0"/>
  </action></nop>
  <send retrans="500"><![CDATA[
INFO sip:8005550100@[remote_ip]:[remote_port] SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
From: <sip:2085550100@[local_ip]>;tag=[pid]-[call_number]
To: <sip:8005550100@[remote_ip]:[remote_port]>[peer_tag_param]
Call-ID: [call_id]
CSeq: [cseq] INFO
Max-Forwards: 70
Content-Type: application/dtmf-relay
Content-Length: [len]

Signal=[$key]
Duration=100
]]></send>
  <recv response="200" next="next_key" test="again"/>
  <Reference variables="all"/>

  <pause milliseconds="5000"/>
  <send retrans="500"><![CDATA[
BYE sip:8005550100@[remote_ip]:[remote_port] SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
From: <sip:2085550100@[local_ip]>;tag=[pid]-[call_number]
To: <sip:8005550100@[remote_ip]:[remote_port]>[peer_tag_param]
Call-ID: [call_id]
CSeq: [cseq] BYE
Max-Forwards: 70
Content-Length: 0

]]></send>
  <recv response="200"/>
</scenario>
