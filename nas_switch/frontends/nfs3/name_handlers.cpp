#include <climits>

#include "nas_switch/frontends/nfs3/handlers.hpp"
#include "nas_switch/limits/fs.hpp"

namespace nas::nfs3::handle {
namespace {

// A backend might take a slash for a path, or stop at a NUL. The error is that of Linux's server.
Result<> check_name(std::string_view name) {
  if (name.size() > limits::max_name_length) return fail(Errc::name_too_long);
  if (name.empty() || name.find_first_of(std::string_view("/\0", 2)) != std::string_view::npos) {
    return fail(Errc::access_denied);
  }
  return {};
}

Result<> check_plain_name(std::string_view name, Errc for_dots) {
  if (name == "." || name == "..") return fail(for_dots);
  return check_name(name);
}

template <class Request>
Result<> check_new_name(Request& request) {
  return check_plain_name(request.name, Errc::exists);
}

template <class Request>
Result<> check_old_name(Request& request) {
  return check_plain_name(request.name, Errc::invalid);
}

Result<> check_both_names(op::Rename& request) {
  ENSURE(check_old_name(request));
  return check_plain_name(request.to_name, Errc::invalid);
}

Result<> check_node(const MakeNode& request) {
  const auto type = request.type;
  if (type == FileType::regular || type == FileType::directory || type == FileType::symlink) {
    return fail(Errc::bad_type);
  }
  return {};
}

Result<> check_target(const MakeSymlink& request) {
  if (request.link_target.size() >= PATH_MAX) return fail(Errc::name_too_long);
  if (request.link_target.empty() || request.link_target.find('\0') != std::string::npos)
    return fail(Errc::invalid);
  return {};
}

template <class Request, class Arguments = Request>
Async<> make(Exchange& call, Result<> (*check)(const Arguments&) = nullptr) {
  CO_TRY(auto arguments, call.arguments<Arguments>());
  CO_ENSURE(check_new_name(arguments));
  if (check != nullptr) CO_ENSURE(check(arguments));
  CO_TRY(const auto created, co_await call.ask(static_cast<Request&&>(arguments)));
  encode(call.out, Made{created.entry.handle, created.entry.attributes, created.directory});
  co_return Result<>();
}

}  // namespace

Async<> lookup(Exchange& call) {
  CO_TRY(auto request, call.arguments<op::Lookup>());
  CO_ENSURE(check_name(request.name));
  CO_TRY(const auto found, co_await call.ask(std::move(request)));
  encode(call.out, Found{found.entry.handle, found.entry.attributes, found.directory});
  co_return Result<>();
}

Async<> create(Exchange& call) { return make<op::Create>(call); }
Async<> mkdir(Exchange& call) { return make<op::Make, MakeDirectory>(call); }
Async<> symlink(Exchange& call) { return make<op::Make>(call, check_target); }
Async<> mknod(Exchange& call) { return make<op::Make>(call, check_node); }
Async<> remove(Exchange& call) { return relay(call, check_old_name<op::Remove>); }
Async<> rmdir(Exchange& call) { return relay(call, check_old_name<op::RemoveDirectory>); }
Async<> rename(Exchange& call) { return relay(call, check_both_names); }
Async<> link(Exchange& call) { return relay(call, check_new_name<op::Link>); }

}  // namespace nas::nfs3::handle
