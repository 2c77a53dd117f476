#include "nas_switch/backends/nfs/mounted_export.hpp"

#include <fmt/format.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/limits/nfs.hpp"
#include "nas_switch/rpc/portmap.hpp"

namespace nas {
namespace {

using nfs3::Procedure;
using Results = MountedExport::Results;

Result<Results> read_status(Result<rpc::Client::Reply> reply) {
  if (!reply) return fail(std::move(reply.error()));
  xdr::Reader in(std::move(reply->results));
  const auto status = nfs3::Status(in.u32());
  if (!in.ok()) return fail(Errc::io, "the server's reply is empty");
  if (status != nfs3::Status::ok) return fail(nfs3::to_errc(status));
  return Results{std::move(in), reply->connection};
}

bool is_refusal(Errc code) { return code == Errc::access_denied || code == Errc::not_permitted; }

// What a server says of every file while it starts or stops, or after the export was withdrawn.
bool may_concern_export(const Result<Results>& results, bool rpc_failed) {
  if (rpc_failed) return !failed_with(results, Errc::unavailable);
  return failed_with(results, Errc::stale) || failed_with(results, Errc::bad_handle);
}

}  // namespace

MountedExport::MountedExport(const Executor& executor, Clock& clock, NfsUrl url, Duration timeout)
    : clock_(clock),
      url_(std::move(url)),
      timeout_(timeout),
      portmapper_(executor, clock, {url_.host, rpc::fixed_port(rpc::portmap_port), rpc::portmap_program}),
      mounter_(executor, clock,
               {url_.host, [this] { return find_port(nfs3::mount_program); }, nfs3::mount_program}),
      server_(executor, clock,
              {url_.host, [this] { return find_port(nfs3::nfs_program); }, nfs3::nfs_program, true}),
      background_(executor, clock,
                  {url_.host, [this] { return find_port(nfs3::nfs_program); }, nfs3::nfs_program, true}),
      unanswered_(clock),
      stop_(clock),
      tasks_(executor) {}

Async<std::uint16_t> MountedExport::find_port(rpc::Program program) {
  const bool nfs = program == nfs3::nfs_program;
  if (const auto given = nfs ? url_.nfs_port : url_.mount_port) co_return *given;
  const auto port =
      co_await rpc::look_up_port(portmapper_, program, clock_.instant() + limits::connect_timeout);
  if (port) co_return *port;
  co_return fail(
      Errc::unavailable,
      fmt::format("cannot find the port of {} version 3 on {}: {}; check that the server runs with NFSv3 "
                  "over TCP, or add ?nfsport=N&mountport=N to the URL",
                  nfs ? "NFS" : "MOUNT", url_.host, port.error().message()));
}

Async<Handle> MountedExport::present_root() {
  if (const auto known = mount_) {
    const auto wait = server_.last_error() ? std::min(timeout_, limits::root_check_in_outage) : timeout_;
    const auto answer = co_await call_on_root(Procedure::getattr, known->root, clock_.instant() + wait);
    if (failed_with(answer, Errc::unavailable)) co_return fail(Errc::unavailable, last_error().value_or(""));
    // A server that has restarted may export something else, and still accept the old handle.
    if (answer && answer->connection == known->connection && used_root_ == known->root) co_return known->root;
    if (!answer && mount_ && mount_->root == known->root) {
      mount_.reset();
      mount_error_ = no_longer_served();
    }
  }
  if (!stop_.raised() && !std::exchange(mounting_, true)) tasks_.spawn(attempt_mount());
  while (mounting_) co_await attempt_ended_.wait();
  if (stop_.raised()) co_return fail(Errc::unavailable);
  if (mount_) co_return mount_->root;
  co_return fail(*mount_error_);
}

Async<MountedExport::Mount> MountedExport::await_mount(Instant deadline) {
  while (!mount_ && !stop_.raised() && clock_.instant() < deadline) {
    if (!std::exchange(mounting_, true)) tasks_.spawn(attempt_mount());
    co_await attempt_ended_.wait_for(clock_, deadline - clock_.instant());
    if (!mount_) co_await stop_.pause(std::min(limits::max_reconnect_pause, deadline - clock_.instant()));
  }
  if (mount_) co_return *mount_;
  co_return fail(Errc::unavailable, last_error().value_or(""));
}

Task<> MountedExport::attempt_mount() {
  const auto until = deadline();
  const auto root = co_await ask_for_root(until);
  auto mount = root ? co_await ask_for_limits(*root, until) : Result<Mount>(fail(root.error()));
  if (mount) {
    mount_ = *mount;
    mount_error_.reset();
    if (std::exchange(last_root_, mount->root).value_or(mount->root) != mount->root) ++root_changes_;
  } else if (!mount_ || !failed_with(mount, Errc::unavailable)) {
    // A root that still answers is given up if the path is refused, but not because MOUNT alone is down.
    mount_.reset();
    mount_error_ =
        fail(mount.error(), fmt::format("cannot mount {}:{}", url_.host, printable(url_.path))).value();
  }
  mounting_ = false;
  attempt_ended_.notify_all();
}

Async<Handle> MountedExport::ask_for_root(Instant deadline) {
  const auto root = Caller::root();
  auto message = mounter_.begin(raw(nfs3::MountProcedure::mnt), &root);
  message.opaque(url_.path);
  auto results = read_status(co_await mounter_.call(message, deadline));
  if (!results) co_return explain_refusal(results.error(), mounter_);
  const auto handle = nfs3::decode<Handle>(results->in);

  constexpr std::uint32_t last_plain_flavor = 1;  // AUTH_NONE or AUTH_SYS.
  auto flavors = results->in.u32();
  bool plain = flavors == 0;
  for (; flavors > 0 && results->in.ok(); --flavors) plain |= results->in.u32() <= last_plain_flavor;
  if (!results->in.ok()) co_return fail(Errc::io, "the server's reply is malformed");
  if (!plain) co_return fail(Errc::access_denied, "the export needs Kerberos; allow sec=sys for this host");
  co_return handle;
}

Async<MountedExport::Mount> MountedExport::ask_for_limits(Handle root, Instant deadline) {
  auto results = co_await call_on_root(Procedure::fsinfo, root, deadline);
  if (!results) co_return explain_refusal(results.error(), server_);
  const auto info = nfs3::decode<nfs3::FsInfo>(results->in);
  if (!results->in.ok() || info.max_read == 0_B || info.max_write == 0_B) {
    co_return fail(Errc::io, "the server's reply to FSINFO is malformed");
  }
  co_return Mount{root, std::min(info.max_read, limits::max_transfer),
                  std::min(info.max_write, limits::max_transfer), results->connection};
}

Async<Results> MountedExport::call_on_root(Procedure procedure, Handle root, Instant deadline) {
  auto message = begin(procedure, Caller::root());
  nfs3::encode(message, root);
  co_return read_status(co_await server_.call(message, deadline));
}

// Servers do not say which of these it is.
tl::unexpected<Error> MountedExport::explain_refusal(const Error& error, const rpc::Client& client) const {
  std::string remedy;
  if (is_refusal(error.code) || error.code == Errc::not_found) {
    remedy = fmt::format("; check that the path is exported to this host (showmount -e {})", url_.host);
  }
  if (is_refusal(error.code) && !client.from_reserved_port()) {
    remedy +=
        ". If the export wants a reserved source port, run nas-switch as root or with CAP_NET_BIND_SERVICE, "
        "or "
        "export with `insecure` (Ganesha: PrivilegedPort = false)";
  }
  if (error.code == Errc::not_supported)
    remedy = "; enable NFSv3 on the server, and check the ports in the URL";
  return fail(error.code, error.message() + remedy);
}

xdr::Writer MountedExport::begin(Procedure procedure, const Caller& caller) {
  return server_.begin(raw(procedure), &caller);
}

xdr::Writer MountedExport::begin(nfs3::AclProcedure procedure, const Caller& caller) {
  return server_.begin(raw(procedure), &caller, nfs3::acl_program);
}

Async<Results> MountedExport::call(const Caller& caller, Call& call, Instant deadline) {
  if (call.is_acl && server_.connection() == connection_without_acls_) co_return fail(Errc::not_supported);
  const bool once = call.request_id != RequestId::none;
  const bool resumed = once && unanswered_.reuse_xid(call.request_id, call.message);
  const auto weight = std::max({call.message.size(), call.reply_size, limits::least_call_weight});
  if (caller.origin && !resumed && load_ + weight > limits::silent_backend_load && server_.silent()) {
    co_return fail(Errc::unavailable);
  }

  const auto connection = server_.connection();
  load_ += weight;
  auto reply = co_await (caller.in_background ? background_ : server_).call(call.message, deadline);
  load_ -= weight;
  call.repeated = resumed || (reply && reply->repeated);
  if (once && failed_with(reply, Errc::unavailable)) unanswered_.remember(call.request_id, call.message);

  if (call.is_acl && failed_with(reply, Errc::not_supported)) {
    CO_ENSURE(co_await check_export(deadline));
    connection_without_acls_ = connection.value_or(0);
    co_return fail(Errc::not_supported);
  }

  const bool rpc_failed = !reply;
  auto results = read_status(std::move(reply));
  if (may_concern_export(results, rpc_failed)) CO_ENSURE(co_await check_export(deadline));
  if (!results && is_refusal(results.error().code) && !caller.origin && caller.uid == Uid::root) {
    results.error().detail = fmt::format(
        "{} refuses root ({}); export {} to this host with no_root_squash (Ganesha: Squash = No_Root_Squash)",
        url_.host, results.error().message(), printable(url_.path));
  }
  co_return results;
}

// Clients drop a stale handle for good, and a move takes its file for deleted. So "stale" is passed on
// only while the export's root is not.
Async<> MountedExport::check_export(Instant deadline) {
  if (!mount_) co_return fail(Errc::unavailable);
  const auto root = co_await call_on_root(Procedure::getattr, mount_->root, deadline);
  if (root) co_return Result<>();
  if (!failed_with(root, Errc::unavailable)) {
    mount_.reset();
    mount_error_ = no_longer_served();
  }
  co_return fail(Errc::unavailable, last_error().value_or(""));
}

Error MountedExport::no_longer_served() const {
  return {Errc::unavailable, fmt::format("{} no longer serves {} to this host; export it again", url_.host,
                                         printable(url_.path))};
}

std::optional<std::string> MountedExport::last_error() const {
  if (mount_error_) return mount_error_->message();
  if (mounting_ && mounter_.silent()) return mounter_.last_error();
  const auto of_clients = server_.last_error();
  return of_clients ? of_clients : background_.last_error();
}

Task<> MountedExport::stop() {
  stop_.raise();
  co_await portmapper_.stop();
  co_await mounter_.stop();
  co_await server_.stop();
  co_await background_.stop();
  co_await tasks_.join();
}

}  // namespace nas
