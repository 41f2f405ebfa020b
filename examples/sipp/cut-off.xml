<?xml version="1.0" encoding="UTF-8"?>
<!-- A PIN-less phone talks until its balance runs out. Response time 1 is answer to cut-off. -->
<scenario name="cut-off">
  <send retrans="500"><![CDATA[
INVITE sip:12085550123@[remote_ip]:[remote_port] SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
From: <sip:2085550100@[local_ip]>;tag=[pid]-[call_number]
To: <sip:12085550123@[remote_ip]:[remote_port]>
Call-ID: [call_id]
CSeq: [cseq] INVITE
Max-Forwards: 70
Contact: <sip:caller@[local_ip]:[local_port];transport=[transport]>
Content-Length: 0

]]></send>
  <recv response="100" optional="true"/>
  <recv response="180" optional="true"/>
  <recv response="200" start_rtd="1"/>
  <send><![CDATA[
ACK sip:12085550123@[remote_ip]:[remote_port] SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
From: <sip:2085550100@[local_ip]>;tag=[pid]-[call_number]
To: <sip:12085550123@[remote_ip]:[remote_port]>[peer_tag_param]
Call-ID: [call_id]
CSeq: 1 ACK
Max-Forwards: 70
Content-Length: 0

]]></send>
  <recv request="BYE" rtd="1" timeout="400000"><action>
    <ereg regexp="balance_exhausted" search_in="hdr" header="Reason:" check_it="true" assign_to="why"/>
  </action></recv>
  <Reference variables="why"/>
  <send><![CDATA[
SIP/2.0 200 OK
[last_Via:]
[last_From:]
[last_To:]
[last_Call-ID:]
[last_CSeq:]
Content-Length: 0

]]></send>
</scenario>
