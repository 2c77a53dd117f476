#include "webdav_frontend/call.hpp"

#include "nas_switch/fs/operations.hpp"
#include "nas_switch/fs/paths.hpp"
#include "nas_switch/http/syntax.hpp"

namespace nas::webdav {
namespace {

// Clients differ on whether a default port is written, and a proxy in front may change the scheme.
std::string_view without_default_port(std::string_view authority) {
  authority.remove_prefix(authority.rfind('@') + 1);
  for (const std::string_view port : {":80", ":443"}) {
    if (authority.ends_with(port)) authority.remove_suffix(port.size());
  }
  return authority;
}

// "*" asks only whether there is a file, so writes to that file do not matter.
std::optional<Precondition> precondition_of(const http::Request& request, const Resource& target) {
  const auto match = request.header("If-Match");
  const auto none_match = request.header("If-None-Match");
  if (match.value_or("*") != "*" || none_match.value_or("*") != "*" || request.header("If-Unmodified-Since"))
    return target.same_version();
  return match || none_match ? std::optional(target.same_file()) : std::nullopt;
}

}  // namespace

Resource Resource::child(std::string child_name, std::optional<Entry> child_entry) const {
  return {.path = join_path(path, child_name),
          .name = std::move(child_name),
          .parent = entry->handle,
          .entry = child_entry};
}

Resource Resource::renamed(std::string new_name) const {
  Resource resource{.path = path.substr(0, path.size() - name.size()) + new_name,
                    .name = std::move(new_name),
                    .parent = parent,
                    .entry = entry};
  resource.precondition = same_file();
  return resource;
}

Precondition Resource::same_file() const {
  return entry ? Precondition{entry->attributes.file_id} : Precondition();
}

Precondition Resource::same_version() const {
  if (!entry) return {};
  return {entry->attributes.file_id, entry->attributes.size, entry->attributes.mtime};
}

bool meets(const std::optional<Entry>& entry, const Precondition& precondition) {
  if (!entry) return !precondition.file;
  const auto& file = entry->attributes;
  return precondition.file == file.file_id && precondition.size.value_or(file.size) == file.size &&
         precondition.mtime.value_or(file.mtime) == file.mtime;
}

bool is_served(std::string_view name, const Attributes& attributes) {
  return (attributes.type == FileType::regular || attributes.is_directory()) && !is_draft_name(name);
}

Call::Call(Shared& shared, http::Exchange& exchange, Caller client, std::string path)
    : shared(shared),
      files(shared.services.files),
      locks(shared.services.locks),
      exchange(exchange),
      request(exchange.request()),
      caller(std::move(client)),
      target{.path = std::move(path)},
      origin_(std::exchange(caller.origin, nullptr)) {}

Async<> Call::prepare() {
  CO_TRY(target, co_await resolve(target.path));
  if (request.method == "COPY" || request.method == "MOVE") {
    const auto url = request.header("Destination");
    if (!url) co_return fail(Errc::invalid, "the Destination header is missing");
    CO_TRY(auto path, local_path(*url));
    CO_TRY(destination, co_await resolve(std::move(path)));
  }
  const bool creates = request.method == "PUT" || request.method == "MKCOL" || request.method == "LOCK";
  if (!target.entry && !creates) co_return fail(Errc::not_found);

  target.precondition = precondition_of(request, target);
  if (destination) CO_ENSURE(check_overwrite());
  if (const auto text = request.header("If")) CO_ENSURE(co_await check_if_header(*text));
  if (evaluate_conditions(request, target.entry ? &target.entry->attributes : nullptr) ==
      ConditionResult::failed) {
    co_return fail(Errc::guard_failed, "the file is not as the request's conditions expect");
  }
  co_return Result<>();
}

Result<> Call::check_overwrite() {
  const auto overwrite = request.header("Overwrite").value_or("T");
  if (http::equals_ignoring_case(overwrite, "T")) return {};
  if (!http::equals_ignoring_case(overwrite, "F")) return fail(Errc::invalid, "Overwrite must be T or F");
  if (destination->entry && destination->path != target.path)
    return fail(Errc::guard_failed, "the destination exists");
  destination->precondition = Precondition();
  return {};
}

Outcome Call::repeat_if_raced(std::function<Outcome(Call&)> attempt) {
  for (int attempts = 1;; ++attempts) {
    auto outcome = co_await attempt(*this);
    const bool raced = failed_with(outcome, Errc::guard_failed) || failed_with(outcome, Errc::stale);
    if (!raced) co_return outcome;
    if (attempts == limits::stale_attempts) co_return fail(outcome.error().code, "the file keeps changing");
    CO_ENSURE(co_await prepare());
  }
}

Async<Resource> Call::resolve(std::string path) {
  CO_TRY(const auto names, split_path(path));
  Resource resource{.path = std::move(path)};
  if (names.empty()) {
    CO_TRY(resource.entry, co_await look_up_path(files, caller, "/"));
    co_return resource;
  }
  resource.name = names.back();
  CO_TRY(auto directory, co_await files.call(caller, op::GetRoot{}));
  for (const auto& name : names) {
    if (is_draft_name(name)) co_return fail(Errc::access_denied, "this name is reserved for uploads");
    resource.ancestors.push_back(directory);
    CO_TRY(const auto found, co_await look_up(files, caller, directory, name));
    if (found && !is_served(name, found->attributes)) {
      co_return fail(Errc::access_denied, "only files and folders are served; symlinks are not followed");
    }
    if (&name == &names.back()) {
      resource.parent = directory;
      resource.entry = found;
    }
    if (!found || !found->attributes.is_directory()) break;
    directory = found->handle;
  }
  co_return resource;
}

Result<std::string> Call::local_path(std::string_view url) const {
  const auto parsed = http::Url::parse(url);
  if (!parsed) return fail(Errc::invalid, "a URL in a header is malformed");
  const auto host = without_default_port(request.header("Host").value_or(parsed->authority));
  if (!parsed->authority.empty() &&
      !http::equals_ignoring_case(without_default_port(parsed->authority), host)) {
    return fail(Errc::cross_backend, "the destination is on another server");
  }
  return decode_path(parsed->path);
}

Async<> Call::check_if_header(std::string_view text) {
  CO_TRY(const auto lists, parse_if_header(text));
  std::vector<std::string> tokens;
  bool satisfied = lists.empty();
  for (const auto& list : lists) {
    for (const auto& condition : list.conditions) {
      if (!condition.is_etag) tokens.push_back(claim_of(condition.value, user()));
    }
    if (satisfied) continue;
    CO_TRY(satisfied, co_await is_met(list));
  }
  caller.lock_tokens = std::make_shared<const std::vector<std::string>>(std::move(tokens));
  if (!satisfied) co_return fail(Errc::guard_failed, "the If header does not hold");
  co_return Result<>();
}

Async<bool> Call::is_met(const IfList& list) {
  Resource other;
  const auto path = list.url ? local_path(*list.url) : target.path;
  if (!path) co_return false;
  auto& resource = *path == target.path                        ? target
                   : destination && *path == destination->path ? *destination
                                                               : other;
  if (&resource == &other) {
    CO_TRY(other, co_await resolve(*path));
  }
  if (std::ranges::any_of(list.conditions, &IfList::Condition::is_etag))
    resource.precondition = resource.same_version();
  // A directory's lock guards the names in it, so the parent's tokens count too.
  std::vector<Handle> lockable;
  const auto add = [&](const Resource& named) {
    if (named.entry) lockable.push_back(named.entry->handle);
    if (named.parent) lockable.push_back(*named.parent);
  };
  add(resource);
  // Some clients send the destination's token without tagging it with the destination's URL.
  if (!list.url && destination) add(*destination);
  std::set<std::string> tokens;
  if (!std::ranges::all_of(list.conditions, &IfList::Condition::is_etag)) {
    CO_TRY(const auto found, co_await locks.covering_each(std::move(lockable)));
    for (const auto& of_file : found) {
      for (const auto& lock : of_file) tokens.insert(lock.token);
    }
  }
  co_return std::ranges::all_of(list.conditions, [&](const IfList::Condition& condition) {
    const bool met = condition.is_etag
                         ? resource.entry && condition.value == etag_of(resource.entry->attributes)
                         : tokens.contains(condition.value);
    return met != condition.negated;
  });
}

Async<std::optional<XmlElement>> Call::read_xml(std::string_view dav_root) {
  CO_TRY(const auto body, co_await exchange.read_all(limits::max_xml_size));
  if (http::trimmed(body.view()).empty()) co_return std::nullopt;
  CO_TRY(auto root, parse_xml(body.view()));
  if (!root.is_dav(dav_root))
    co_return fail(Errc::invalid, fmt::format("the body must be a DAV:{}", dav_root));
  co_return root;
}

Async<> Call::require(Handle file, std::uint32_t rights) {
  CO_TRY(const auto access, co_await files.call(caller, op::CheckAccess{file, rights}));
  if ((access.granted & rights) != rights) co_return fail(Errc::access_denied);
  co_return Result<>();
}

Async<> Call::require_unlocked(Handle file) {
  CO_TRY(const auto found, co_await locks.covering(file));
  if (!admits(caller, found)) co_return fail(Errc::locked);
  co_return Result<>();
}

Async<> Call::require_name_change(const Resource& resource) {
  if (resource.path == "/") co_return fail(Errc::access_denied, "the root cannot be removed or replaced");
  if (!resource.parent) co_return fail(Errc::not_directory, "the folder to hold it does not exist");
  CO_ENSURE(co_await require_unlocked(*resource.parent));
  co_return co_await require(*resource.parent, may::modify);
}

Caller Call::caller_with_origin() const {
  auto client = caller;
  client.origin = origin_;
  return client;
}

Caller Call::as_root() const {
  auto root = Caller::root();
  root.lock_tokens = caller.lock_tokens;
  return root;
}

}  // namespace nas::webdav
