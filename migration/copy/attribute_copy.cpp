#include "migration/copy/attribute_copy.hpp"

#include <fmt/format.h>

namespace nas {
namespace {

constexpr Mode set_id_bits = 06000;

std::optional<std::string_view> first_difference(const Attributes& wanted, const Attributes& got) {
  if (got.uid != wanted.uid || got.gid != wanted.gid) return "owner (export it with no_root_squash)";
  if (got.mode != wanted.mode && wanted.type != FileType::symlink) return "mode";
  if (got.mtime != wanted.mtime && wanted.type != FileType::symlink) return "time of last change";
  if (got.size != wanted.size && wanted.type == FileType::regular) return "size";
  return std::nullopt;
}

}  // namespace

std::uint64_t fingerprint_of(const Attributes& attributes) {
  const bool file = !attributes.is_directory();
  return hash_bytes(fmt::format("{} {} {} {} {}", attributes.mode, raw(attributes.uid), raw(attributes.gid),
                                file ? attributes.size.count() : 0,
                                file ? attributes.mtime.time_since_epoch().count() : 0));
}

Async<Attributes> AttributeCopy::copy(const Node* node, Attributes wanted) {
  NewAttributes changes{.uid = wanted.uid, .gid = wanted.gid, .atime = wanted.atime, .mtime = wanted.mtime};
  if (node->type != FileType::symlink) {
    CO_ENSURE(co_await copy_acl(node));
    changes.mode = wanted.mode;
  }
  CO_TRY(auto got, co_await set(node, changes));
  if (changes.mode && got.mode != wanted.mode &&
      (wanted.mode & set_id_bits) != 0) {  // A change of owner clears them.
    CO_TRY(got, co_await set(node, {.mode = wanted.mode}));
  }
  // Last, since a change of owner takes a program's capabilities away.
  CO_TRY(const bool changed, co_await copy_extended(node));
  if (changed) {
    CO_TRY(got, co_await set(node, {.mtime = wanted.mtime}));
  }
  if (const auto lost = first_difference(wanted, got)) {
    co_return fail(Errc::not_supported, fmt::format("{} cannot keep its {}", transfer_.target.name(), *lost));
  }
  co_return got;
}

Async<> AttributeCopy::copy_acl(const Node* node) {
  Acl wanted;
  if (source_has_acls_) {
    const auto read = co_await transfer_.source.call(op::GetAcl{node->source});
    if (read) wanted = read->acl;
    if (failed_with(read, Errc::not_supported)) {
      // Some servers say this of special files alone.
      if (node->is_directory() || node->type == FileType::regular) source_has_acls_ = false;
    } else {
      CO_ENSURE(read);
    }
  }
  may_have_acls_ |= !wanted.empty();
  if (!may_have_acls_) co_return Result<>();

  const auto present = co_await transfer_.target.call(op::GetAcl{node->copy});
  if (present ? present->acl == wanted : failed_with(present, Errc::not_supported) && wanted.empty())
    co_return Result<>();
  const auto stored = co_await transfer_.target.call(op::SetAcl{node->copy, wanted});
  if (stored) co_return Result<>();
  co_return transfer_.target_failed(
      {stored.error().code, "cannot store its ACL: " + stored.error().message()});
}

// True if it has changed the copy.
Async<bool> AttributeCopy::copy_extended(const Node* node) {
  if (!source_shows_extended_) co_return false;
  auto wanted = co_await transfer_.source.call(op::GetExtendedAttributes{node->source});
  if (failed_with(wanted, Errc::not_supported)) co_return source_shows_extended_ = false;
  CO_ENSURE(wanted);
  may_have_extended_ |= !wanted->empty();
  if (!may_have_extended_) co_return false;

  const auto read_copy = [&] { return transfer_.target.call(op::GetExtendedAttributes{node->copy}); };
  auto present = co_await read_copy();
  if (present ? *present == *wanted : failed_with(present, Errc::not_supported) && wanted->empty())
    co_return false;
  const auto stored = co_await transfer_.target.call(op::SetExtendedAttributes{node->copy, *wanted});
  present = stored ? co_await read_copy() : fail(stored.error());
  if (present && std::ranges::includes(*present, *wanted)) co_return true;
  const auto error = present ? Error{Errc::not_supported} : present.error();
  co_return transfer_.target_failed({error.code, "cannot store its extended attributes: " + error.message()});
}

Async<Attributes> AttributeCopy::set(const Node* node, NewAttributes changes) {
  const auto changed = co_await transfer_.target.call(op::SetAttributes{node->copy, changes});
  if (changed && changed->after) co_return *changed->after;
  const auto got =
      changed ? co_await transfer_.target.call(op::GetAttributes{node->copy}) : fail(changed.error());
  if (got) co_return got;
  co_return transfer_.target_failed(
      {got.error().code, "cannot store its attributes: " + got.error().message()});
}

}  // namespace nas
