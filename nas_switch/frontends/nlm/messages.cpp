#include "nas_switch/frontends/nlm/messages.hpp"

#include "nas_switch/limits/nlm.hpp"

namespace nas::nlm {
namespace {

struct Reading {
  xdr::Reader& in;

  void operator()(std::string& text) { text = in.opaque(limits::max_nlm_string); }
  // A handle that is too long for NFS was not issued by the switch. It becomes the empty one, which is stale.
  void operator()(Handle& file) { file = Handle::from(in.opaque(limits::max_nlm_string)).value_or(Handle()); }
  void operator()(std::uint32_t& number) { number = in.u32(); }
  void operator()(HostState& state) { state = HostState(in.u32()); }
  void operator()(Bytes& size) { size = Bytes(in.u64()); }
  void operator()(bool& flag) { flag = in.u32() != 0; }
};

struct Writing {
  xdr::Writer& out;

  void operator()(const std::string& text) { out.opaque(text); }
  void operator()(const Handle& file) { out.opaque(file.view()); }
  void operator()(std::uint32_t number) { out.u32(number); }
  void operator()(HostState state) { out.u32(raw(state)); }
  void operator()(Bytes size) { out.u64(size.count()); }
  void operator()(bool flag) { out.boolean(flag); }
};

void code_arguments(Procedure procedure, auto& arguments, auto code) {
  using enum Procedure;
  const auto each = [&](auto&... fields) { (code(fields), ...); };
  if (procedure == free_all) return each(arguments.name, arguments.state);
  const bool shares = procedure == share || procedure == unshare;
  const bool locks = procedure == lock || procedure == nm_lock;
  each(arguments.cookie);
  if (locks || procedure == cancel) each(arguments.block);
  if (!shares && procedure != unlock) each(arguments.exclusive);
  each(arguments.name, arguments.file, arguments.owner);
  if (shares) return each(arguments.deny, arguments.access, arguments.reclaim);
  each(arguments.process, arguments.offset, arguments.length);
  if (locks) each(arguments.reclaim, arguments.state);
}

}  // namespace

Arguments read_arguments(Procedure procedure, xdr::Reader& in) {
  Arguments arguments;
  code_arguments(procedure, arguments, Reading{in});
  if ((arguments.deny | arguments.access) > (ShareReservation::read | ShareReservation::write)) in.reject();
  return arguments;
}

void write_arguments(Procedure procedure, const Arguments& arguments, xdr::Writer& out) {
  code_arguments(procedure, arguments, Writing{out});
}

void write_reply(Procedure procedure, std::string_view cookie, const Reply& reply, xdr::Writer& out) {
  if (procedure == Procedure::free_all) return;
  out.opaque(cookie);
  out.u32(raw(reply.status));
  if (procedure == Procedure::share || procedure == Procedure::unshare) out.u32(0);  // The sequence.
  if (const auto& holder = reply.holder) {
    out.boolean(holder->exclusive);
    out.u32(holder->owner.process);
    out.opaque(holder->owner.opaque);
    out.u64(holder->range.first.count());
    out.u64(holder->range.length().count());
  }
}

}  // namespace nas::nlm
