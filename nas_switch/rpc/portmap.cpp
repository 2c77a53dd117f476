#include "nas_switch/rpc/portmap.hpp"

#include <charconv>

#include <fmt/format.h>
#include <netinet/in.h>

namespace nas::rpc {
namespace {

constexpr std::uint32_t newest_version = 4;

std::uint32_t protocol_number(Transport transport) {
  return transport == Transport::tcp ? IPPROTO_TCP : IPPROTO_UDP;
}

// Cuts the last dotted number off the text.
unsigned pop_byte(std::string_view& text) {
  const auto dot = text.rfind('.');
  if (dot == std::string_view::npos) return 0;
  std::uint8_t byte = 0;
  std::from_chars(text.data() + dot + 1, text.data() + text.size(), byte);
  text = text.substr(0, dot);
  return byte;
}

class PortmapSession final : public Session {
 public:
  PortmapSession(const Offers& offers, const Ends& ends, Transport transport) : transport_(transport) {
    for (auto version = portmap_program.version; version <= newest_version; ++version) {
      for (const auto over : {Transport::tcp, Transport::udp}) {
        add({{portmap_program.number, version}, over}, ends.own_address, ends.own_port);
      }
    }
    for (const auto& offer : offers.programs) add(offer, ends.own_address, offers.port);
  }

  Task<xdr::Writer> answer(Call call) override {
    const auto version = call.program.version;
    if (call.program.number != portmap_program.number) co_return refuse(call.xid, Refusal::no_such_program);
    if (version < portmap_program.version || version > newest_version) {
      co_return refuse_version(call.xid, portmap_program.version, newest_version);
    }
    xdr::Reader in(call.arguments);
    auto out = begin_reply(call.xid);
    if (!run(call.procedure, version == portmap_program.version, in, out)) {
      co_return refuse(call.xid, Refusal::no_such_procedure);
    }
    co_return in.ok() ? out : refuse(call.xid, Refusal::garbage_arguments);
  }

 private:
  struct Line {
    Transport transport;
    Binding binding;
  };

  void add(const Offer& offer, const std::string& address, std::uint16_t port) {
    lines_.push_back({offer.transport, Binding::of(offer, address, port)});
  }

  bool run(std::uint32_t procedure, bool old, xdr::Reader& in, xdr::Writer& out) const {
    switch (procedure) {
      case null_procedure:
        return true;
      case portmap_procedure::set:
      case portmap_procedure::unset:
        out.boolean(false);
        return true;
      case portmap_procedure::get:
        old ? get_port(in, out) : get_address(in, out, false);
        return true;
      case portmap_procedure::get_exact_version:
        if (!old) get_address(in, out, true);
        return !old;
      case portmap_procedure::dump:
        dump(old, out);
        return true;
      default:
        return false;
    }
  }

  // Unless `exact`, any version will do: the program itself then tells the client which it has.
  const Binding* find(Program program, std::uint32_t protocol, bool exact) const {
    for (const auto& [transport, binding] : lines_) {
      const bool same = exact ? binding.program == program : binding.program.number == program.number;
      if (same && protocol_number(transport) == protocol) return &binding;
    }
    return nullptr;
  }

  void get_port(xdr::Reader& in, xdr::Writer& out) const {
    const Program program{.number = in.u32(), .version = in.u32()};
    const auto* found = find(program, in.u32(), false);
    out.u32(found != nullptr ? found->port() : 0);
  }

  void get_address(xdr::Reader& in, xdr::Writer& out, bool exact) const {
    const auto wanted = Binding::read(in);
    auto transport = wanted.network.starts_with("udp") ? Transport::udp : Transport::tcp;
    if (wanted.network.empty()) transport = transport_;
    const auto* found = find(wanted.program, protocol_number(transport), exact);
    out.opaque(found != nullptr ? found->address : "");
  }

  void dump(bool old, xdr::Writer& out) const {
    for (const auto& [transport, binding] : lines_) {
      out.boolean(true);
      if (!old) {
        binding.write(out);
        continue;
      }
      out.u32(binding.program.number);
      out.u32(binding.program.version);
      out.u32(protocol_number(transport));
      out.u32(binding.port());
    }
    out.boolean(false);
  }

  Transport transport_;
  std::vector<Line> lines_;
};

}  // namespace

Binding Binding::of(const Offer& offer, const std::string& address, std::uint16_t port) {
  const bool v6 = address.find(':') != std::string::npos;
  return {.program = offer.program,
          .network = fmt::format("{}{}", offer.transport == Transport::tcp ? "tcp" : "udp", v6 ? "6" : ""),
          .address = fmt::format("{}.{}.{}", address, port / 256, port % 256),
          .owner = "nas-switch"};
}

Binding Binding::read(xdr::Reader& in) {
  return {.program = {.number = in.u32(), .version = in.u32()},
          .network = std::string(in.opaque()),
          .address = std::string(in.opaque()),
          .owner = std::string(in.opaque())};
}

void Binding::write(xdr::Writer& out) const {
  out.u32(program.number);
  out.u32(program.version);
  out.opaque(network);
  out.opaque(address);
  out.opaque(owner);
}

std::string Binding::host() const {
  std::string_view text = address;
  pop_byte(text);
  pop_byte(text);
  return std::string(text);
}

std::uint16_t Binding::port() const {
  std::string_view text = address;
  const auto low = pop_byte(text);
  return static_cast<std::uint16_t>(pop_byte(text) * 256 + low);
}

Async<std::uint16_t> look_up_port(Client& portmapper, Program program, Instant deadline) {
  auto message = portmapper.begin(portmap_procedure::get);
  for (const auto word : {program.number, program.version, protocol_number(Transport::tcp), 0U})
    message.u32(word);
  CO_TRY(const auto reply, co_await portmapper.call(message, deadline));
  const auto port = xdr::Reader(reply.results).at_most(UINT16_MAX);
  if (port == 0) co_return fail(Errc::not_found, "its portmapper knows of none");
  co_return static_cast<std::uint16_t>(port);
}

std::unique_ptr<Session> open_portmap_session(const Offers& offers, const Ends& ends, Transport transport) {
  return std::make_unique<PortmapSession>(offers, ends, transport);
}

}  // namespace nas::rpc
