#include "nas_switch/frontends/nfs3/handlers.hpp"
#include "nas_switch/limits/fs.hpp"

namespace nas::nfs3::handle {
namespace {

// No file system goes beyond off_t. Below it, an offset and a length can be added without overflow.
constexpr Bytes last_offset(INT64_MAX);

Result<> check_size(op::SetAttributes& request) {
  if (request.changes.size > last_offset) return fail(Errc::file_too_big);
  return {};
}

Result<> limit_read(op::Read& request) {
  request.offset = std::min(request.offset, last_offset);
  request.length = std::min({request.length, limits::max_transfer, last_offset - request.offset});
  return {};
}

Result<> limit_write(op::Write& request) {
  if (request.data.size() > limits::max_transfer) request.data = request.data.part(0_B, limits::max_transfer);
  if (request.offset > last_offset - request.data.size()) return fail(Errc::file_too_big);
  return {};
}

Result<> limit_commit(op::Commit& request) {
  if (request.offset > last_offset - request.length) request.offset = request.length = 0_B;
  return {};
}

}  // namespace

Async<> getattr(Exchange& call) { return relay<op::GetAttributes>(call); }
Async<> setattr(Exchange& call) { return relay(call, check_size); }
Async<> readlink(Exchange& call) { return relay<op::ReadLink>(call); }
Async<> read(Exchange& call) { return relay(call, limit_read); }
Async<> write(Exchange& call) { return relay(call, limit_write); }
Async<> commit(Exchange& call) { return relay(call, limit_commit); }

Async<> access(Exchange& call) {
  CO_TRY(const auto request, call.arguments<op::CheckAccess>());
  CO_TRY(auto reply, co_await call.ask(request));
  if (call.read_only) reply.granted &= ~(may::modify | may::extend | may::remove);
  encode(call.out, reply);
  co_return Result<>();
}

}  // namespace nas::nfs3::handle
