// The flows of network.cc.

#pragma once

#include "ns3/inet-socket-address.h"
#include "ns3/ipv4-interface-container.h"
#include "ns3/node-container.h"
#include "ns3/random-variable-stream.h"
#include "ns3/simulator.h"
#include "ns3/socket.h"
#include "ns3/tcp-socket-factory.h"
#include "ns3/udp-socket-factory.h"

#include <istream>

namespace ns3
{

// At each tick the application writes a burst of bytes to a socket, which sends them in pieces.
class Flow
{
  public:
    uint64_t delivered = 0; // bytes

    friend std::istream& operator>>(std::istream& in, Flow& f)
    {
        in >> f.m_from >> f.m_to >> f.m_tcp >> f.m_broadcast >> f.m_tos >> f.m_start >> f.m_stop >> f.m_payload;
        return in >> f.m_burst >> f.m_spread >> f.m_interval >> f.m_poisson >> f.m_on >> f.m_off;
    }

    void Install(const NodeContainer& nodes, const Ipv4InterfaceContainer& interfaces, uint16_t port)
    {
        TypeId factory = m_tcp ? TcpSocketFactory::GetTypeId() : UdpSocketFactory::GetTypeId();
        auto sink = Socket::CreateSocket(nodes.Get(m_to), factory);
        sink->Bind(InetSocketAddress(Ipv4Address::GetAny(), port));
        Listen(sink, {});
        if (m_tcp)
        {
            sink->Listen();
            sink->SetAcceptCallback(MakeNullCallback<bool, Ptr<Socket>, const Address&>(),
                                    MakeCallback(&Flow::Listen, this));
        }
        m_socket = Socket::CreateSocket(nodes.Get(m_from), factory);
        InetSocketAddress peer(m_broadcast ? Ipv4Address::GetBroadcast() : interfaces.GetAddress(m_to), port);
        Simulator::ScheduleWithContext(m_from, Seconds(m_start), &Flow::Start, this, peer);
    }

  private:
    void Listen(Ptr<Socket> sink, const Address&)
    {
        sink->SetIpTos(m_tos);
        sink->SetRecvCallback(MakeCallback(&Flow::Receive, this));
    }

    void Receive(Ptr<Socket> sink)
    {
        while (auto packet = sink->Recv())
        {
            delivered += packet->GetSize();
        }
    }

    void Start(InetSocketAddress peer)
    {
        m_socket->Bind();
        m_socket->SetIpTos(m_tos);
        m_socket->SetAllowBroadcast(m_broadcast);
        m_socket->Connect(peer);
        if (m_tcp)
        {
            m_socket->SetSendCallback(MakeCallback(&Flow::Write, this));
        }
        // Flows start at a random phase, or those that start together would stay in step.
        bool resting = m_off && m_uniform->GetValue(0, m_on + m_off) > m_on;
        double wait = resting ? Exponential(m_off) : m_uniform->GetValue(0, m_interval);
        m_pause = m_start + wait + Exponential(m_on);
        Simulator::Schedule(Seconds(wait), &Flow::Tick, this);
    }

    void Tick()
    {
        double now = Simulator::Now().GetSeconds();
        if (now >= m_stop)
        {
            return;
        }
        m_backlog += m_spread ? m_logNormal->GetValue(-m_spread * m_spread / 2, m_spread) * m_burst + 1 : m_burst;
        Write(m_socket, 0);
        double wait = m_poisson ? Exponential(m_interval) : m_interval;
        while (m_off && now + wait > m_pause)
        {
            double rest = Exponential(m_off);
            wait += rest;
            m_pause += rest + Exponential(m_on);
        }
        if (m_interval)
        {
            Simulator::Schedule(Seconds(wait), &Flow::Tick, this);
        }
    }

    void Write(Ptr<Socket>, uint32_t)
    {
        while (m_backlog && Simulator::Now().GetSeconds() < m_stop)
        {
            uint32_t size = std::min<uint64_t>(m_backlog, m_payload);
            if (m_tcp && m_socket->GetTxAvailable() < size)
            {
                return;
            }
            m_backlog -= size;
            m_socket->Send(Create<Packet>(size));
        }
    }

    double Exponential(double mean)
    {
        return -mean * std::log(1 - m_uniform->GetValue());
    }

    uint32_t m_from, m_to, m_tos, m_payload;
    bool m_tcp, m_broadcast, m_poisson;
    double m_start, m_stop; // s
    double m_burst;         // mean bytes at a tick
    double m_spread;        // standard deviation of the burst's logarithm
    double m_interval;      // mean s between ticks; 0 for one tick only
    double m_on, m_off;     // mean s of sending and of rest; no rest if m_off is 0
    double m_pause = 0;     // when the next rest begins
    uint64_t m_backlog = 0;
    Ptr<Socket> m_socket;
    Ptr<UniformRandomVariable> m_uniform = CreateObject<UniformRandomVariable>();
    Ptr<LogNormalRandomVariable> m_logNormal = CreateObject<LogNormalRandomVariable>();
};

} // namespace ns3
