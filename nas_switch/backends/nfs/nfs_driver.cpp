#include "nas_switch/backends/nfs/nfs_driver.hpp"

#include <spdlog/spdlog.h>

#include "nas_switch/backends/nfs/mounted_export.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/request_traits.hpp"
#include "nas_switch/limits/nfs.hpp"
#include "nas_switch/rpc/nfs3/acl.hpp"

namespace nas {
namespace {

using nfs3::AclProcedure;
using nfs3::Procedure;

// Our callers keep cookies 1 and 2 for themselves, so a server's trade places with two that no server
// is known to use. Applied twice, it changes nothing.
Cookie swap_reserved(Cookie cookie) {
  constexpr std::uint64_t far = 0x7fff'ffff'ffff'ff00;
  const auto near = std::min(raw(cookie), raw(cookie) ^ far);
  return near == 1 || near == 2 ? Cookie(raw(cookie) ^ far) : cookie;
}

// A server that restarts within a second may come back with the same verifier, as Ganesha's is its start
// time. It cannot come back on the same connection. At worst a client sends some data twice. A disk
// that has been swapped under a running server counts likewise.
WriteVerifier for_connection(WriteVerifier verifier, std::uint64_t connection, std::uint64_t root_changes) {
  constexpr std::uint64_t scatter = 0x9e37'79b9'7f4a'7c15;
  return WriteVerifier(raw(verifier) ^ ((connection - 1 + (root_changes << 32)) * scatter));
}

// Other calls can be made twice without harm, and must get a fresh answer.
template <class Arguments>
RequestId id_if_run_once(const Caller& caller, const Arguments& arguments) {
  if constexpr (std::same_as<Arguments, op::SetAttributes>) {
    if (arguments.only_if_ctime) return caller.request_id;
  }
  return ChangesName<Arguments> || std::derived_from<Arguments, op::Make> ? caller.request_id
                                                                          : RequestId::none;
}

// NFS-Ganesha takes a name with a slash as a path, and Linux takes a long one as a malformed call.
Result<> check_name(const std::string& name) {
  if (name.size() > limits::max_name_length) return fail(Errc::name_too_long);
  if (name.find('/') != std::string::npos) return fail(Errc::invalid);
  return {};
}

class NfsDriver final : public Layer<NfsDriver, Driver> {
 public:
  NfsDriver(const Executor& executor, Clock& clock, NfsUrl url, Duration timeout)
      : export_(executor, clock, std::move(url), timeout) {}

  std::optional<std::string> last_error() const override { return export_.last_error(); }
  Task<> stop() override { return export_.stop(); }

  Answer<op::GetRoot> serve(Caller, op::GetRoot) { return export_.present_root(); }

  Answer<op::GetAttributes> serve(Caller caller, op::GetAttributes request) {
    return relay(Procedure::getattr, std::move(caller), request);
  }
  Answer<op::SetAttributes> serve(Caller caller, op::SetAttributes request) {
    return relay(Procedure::setattr, std::move(caller), request);
  }
  Answer<op::CheckAccess> serve(Caller caller, op::CheckAccess request) {
    return relay(Procedure::access, std::move(caller), request);
  }
  Answer<op::ReadLink> serve(Caller caller, op::ReadLink request) {
    return relay(Procedure::readlink, std::move(caller), request);
  }
  Answer<op::Read> serve(Caller caller, op::Read request) {
    return relay(Procedure::read, std::move(caller), request);
  }
  Answer<op::Write> serve(Caller caller, op::Write request) {
    return relay(Procedure::write, std::move(caller), std::move(request));
  }
  Answer<op::Commit> serve(Caller caller, op::Commit request) {
    if (request.length > Bytes(UINT32_MAX)) request.length = 0_B;
    return relay(Procedure::commit, std::move(caller), request);
  }
  Answer<op::Remove> serve(Caller caller, op::Remove request) {
    return relay(Procedure::remove, std::move(caller), std::move(request));
  }
  Answer<op::RemoveDirectory> serve(Caller caller, op::RemoveDirectory request) {
    return relay(Procedure::rmdir, std::move(caller), std::move(request));
  }
  Answer<op::Rename> serve(Caller caller, op::Rename request) {
    return relay(Procedure::rename, std::move(caller), std::move(request));
  }
  Answer<op::Link> serve(Caller caller, op::Link request) {
    return relay(Procedure::link, std::move(caller), std::move(request));
  }
  Answer<op::GetSpace> serve(Caller caller, op::GetSpace request) {
    return relay(Procedure::fsstat, std::move(caller), request);
  }

  Answer<op::FindData> serve(Caller, op::FindData request) { co_return request.offset; }

  Answer<op::Lookup> serve(Caller caller, op::Lookup request) {
    // Servers differ on the parent of an export: some refuse, and some show what lies outside.
    if (request.name == "..") {
      CO_TRY(const auto mount, co_await export_.await_mount(export_.deadline()));
      if (request.directory == mount.root) request.name = ".";
    }
    CO_TRY(auto found, co_await ask<nfs3::Found>(Procedure::lookup, caller, std::move(request)));
    export_.note_use();
    if (!found.attributes) {
      CO_TRY(found.attributes, co_await serve(caller, op::GetAttributes{found.handle}));
    }
    co_return op::Lookup::Reply{{found.handle, *found.attributes}, found.directory};
  }

  Answer<op::Create> serve(Caller caller, op::Create request) {
    return make(Procedure::create, std::move(caller), std::move(request));
  }

  Answer<op::Make> serve(Caller caller, op::Make request) {
    if (request.type == FileType::directory) {
      return make(Procedure::mkdir, std::move(caller), nfs3::MakeDirectory{std::move(request)});
    }
    if (request.type == FileType::symlink) {
      return make(Procedure::symlink, std::move(caller), nfs3::MakeSymlink{std::move(request)});
    }
    return make(Procedure::mknod, std::move(caller), nfs3::MakeNode{std::move(request)});
  }

  Answer<op::List> serve(Caller caller, op::List request) {
    request.after = swap_reserved(request.after);
    request.size = std::clamp(request.size, limits::least_listing_page, limits::max_listing_page);
    // A page may hold nothing but "." and "..", but not for ever.
    for (int pages = 0; pages < 3; ++pages) {
      CO_TRY(auto page, co_await read_page(caller, request));
      if (!page.items.empty()) request.after = page.items.back().cookie;
      request.verifier = page.verifier;
      std::erase_if(page.items, [](const auto& item) { return item.name == "." || item.name == ".."; });
      for (auto& item : page.items) item.cookie = swap_reserved(item.cookie);
      if (page.end || !page.items.empty()) co_return page;
    }
    co_return fail(Errc::io, "the server's listing does not advance");
  }

  Answer<op::GetCapabilities> serve(Caller caller, op::GetCapabilities request) {
    CO_TRY(auto info, co_await ask<nfs3::FsInfo>(Procedure::fsinfo, caller, request));
    CO_TRY(const auto paths, co_await ask<nfs3::PathConf>(Procedure::pathconf, caller, request));
    info.max_read = std::min(info.max_read, limits::max_transfer);
    info.max_write = std::min(info.max_write, limits::max_transfer);
    info.time_step = std::max(info.time_step, Duration(1));
    info.max_links = paths.max_links;
    info.max_name_length = std::min<std::uint32_t>(paths.max_name_length, limits::max_name_length);
    info.case_sensitive = paths.case_sensitive;
    co_return info;
  }

  Answer<op::GetAcl> serve(Caller caller, op::GetAcl request) {
    CO_TRY(auto got, co_await read_acl(caller, request.file));
    co_return op::GetAcl::Reply{nfs3::from_wire(std::move(got.acl.lists)).acl, got.attributes};
  }

  // NFS-Ganesha 4.3 offers NFSACL even where it keeps no ACLs: it calls a SETACL malformed, or takes it and
  // stores nothing. It shows itself by listing no entries, where other servers list those of the mode.
  Answer<op::SetAcl> serve(Caller caller, op::SetAcl request) {
    CO_TRY(const auto file, co_await serve(caller, op::GetAttributes{request.file}));
    if (!file.is_directory() && !request.acl.inherited.empty()) co_return fail(Errc::invalid);
    const auto parts = nfs3::AclLists::access | (file.is_directory() ? nfs3::AclLists::inherited : 0);
    const nfs3::SetAclCall call{request.file, {parts, nfs3::to_wire(request.acl, &file)}};
    const auto after = co_await ask<std::optional<Attributes>>(AclProcedure::setacl, caller, call);
    if (!after && !failed_with(after, Errc::invalid)) co_return fail(after.error());
    if (!after || !request.acl.empty()) {
      CO_TRY(const auto stored, co_await read_acl(caller, request.file));
      if (stored.acl.lists.empty()) co_return fail(Errc::not_supported);
    }
    co_return after.map([](const auto& attributes) { return WccData{.after = attributes}; });
  }

  // NFSv3 has no extended attributes.
  template <OneOf<op::GetExtendedAttributes, op::SetExtendedAttributes> Request>
  Answer<Request> serve(Caller, Request) {
    co_return fail(Errc::not_supported);
  }

  template <ForShares Request>
  Answer<Request> serve(Caller, Request) {
    co_return typename Request::Reply();
  }

 private:
  template <class Reply, class Number, class Arguments>
  Async<Reply> ask(Number procedure, Caller caller, Arguments arguments) {
    if constexpr (requires { arguments.name; }) CO_ENSURE(check_name(arguments.name));
    if constexpr (requires { arguments.to_name; }) CO_ENSURE(check_name(arguments.to_name));
    const auto deadline = export_.deadline();
    auto mount = export_.current() ? *export_.current() : co_await export_.await_mount(deadline);
    if (!mount) co_return fail(std::move(mount.error()));

    MountedExport::Call call{.message = export_.begin(procedure, caller),
                             .is_acl = std::same_as<Number, AclProcedure>,
                             .request_id = id_if_run_once(caller, arguments)};
    if constexpr (std::same_as<Arguments, op::Read>) {
      call.reply_size = arguments.length = std::min(arguments.length, mount->max_read);
    }
    if constexpr (std::same_as<Arguments, op::Write>)
      arguments.data = arguments.data.part(0_B, mount->max_write);
    nfs3::encode(call.message, arguments);

    auto answer = co_await export_.call(caller, call, deadline);
    // A server that has restarted no longer knows that our first try took the name away. The switch's
    // own callers get the error, and check for themselves whether the change was made.
    if constexpr (OneOf<Arguments, op::Remove, op::RemoveDirectory, op::Rename>) {
      if (caller.origin && call.repeated && failed_with(answer, Errc::not_found)) {
        spdlog::info("a repeated call finds {} gone", printable(arguments.name));
        if constexpr (std::same_as<Arguments, op::Rename>)
          CO_ENSURE(co_await serve(caller, op::Lookup{arguments.to_directory, arguments.to_name}));
        co_return Reply{};
      }
    }
    CO_TRY(auto results, std::move(answer));
    auto reply = nfs3::decode<Reply>(results.in);
    if (!results.in.ok() || claims_too_much(arguments, reply)) {
      co_return fail(Errc::io, "the server's reply is malformed");
    }
    if constexpr (OneOf<Arguments, op::Write, op::Commit>) {
      reply.verifier = for_connection(reply.verifier, results.connection, export_.root_changes());
    }
    co_return reply;
  }

  static bool claims_too_much(const auto&, const auto&) { return false; }
  static bool claims_too_much(const op::Read& call, const op::Read::Reply& reply) {
    return reply.data.size() > call.length;
  }
  static bool claims_too_much(const op::Write& call, const op::Write::Reply& reply) {
    return reply.written > call.data.size();
  }

  template <class Request>
  Answer<Request> relay(Procedure procedure, Caller caller, Request request) {
    return ask<typename Request::Reply>(procedure, std::move(caller), std::move(request));
  }

  template <class Arguments>
  Async<Created> make(Procedure procedure, Caller caller, Arguments arguments) {
    CO_TRY(const auto made, co_await ask<nfs3::Made>(procedure, caller, arguments));
    if (made.handle && made.attributes) co_return Created{{*made.handle, *made.attributes}, made.directory};
    CO_TRY(const auto found, co_await serve(caller, op::Lookup{arguments.directory, arguments.name}));
    co_return Created{found.entry, made.directory};
  }

  Async<nfs3::GetAclResult> read_acl(Caller caller, const Handle& file) {
    return ask<nfs3::GetAclResult>(AclProcedure::getacl, std::move(caller), nfs3::GetAclCall{file});
  }

  // READDIRPLUS is optional, and some servers refuse it to a caller who may read but not search.
  Answer<op::List> read_page(Caller caller, op::List request) {
    auto page = co_await ask<op::List::Reply>(Procedure::readdirplus, caller, request);
    if (!failed_with(page, Errc::not_supported) && !failed_with(page, Errc::access_denied)) co_return page;
    CO_TRY(op::List::Reply names,
           co_await ask<nfs3::NamesPage>(Procedure::readdir, caller, nfs3::ListNames{request}));
    co_return names;
  }

  MountedExport export_;
};

}  // namespace

Result<std::unique_ptr<Driver>> make_nfs_driver(const Executor& executor, Clock& clock, std::string_view url,
                                                Duration timeout) {
  TRY(auto parsed, parse_nfs_url(url));
  return std::make_unique<NfsDriver>(executor, clock, std::move(parsed), timeout);
}

}  // namespace nas
