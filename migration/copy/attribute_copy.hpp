#pragma once

#include "migration/copy/copy_tree.hpp"
#include "migration/copy/transfer.hpp"

namespace nas {

// A hash of the attributes that any change by a user would alter, but the switch's own renames do not.
std::uint64_t fingerprint_of(const Attributes& attributes);

// Gives copies their owners, modes, times, ACLs and extended attributes, and checks that the target has kept
// them.
class AttributeCopy {
 public:
  explicit AttributeCopy(Transfer& transfer) : transfer_(transfer) {}

  // Call it when resuming an earlier attempt, whose copies may have an ACL or an extended attribute that the
  // source has since lost.
  void expect_stale_attributes() { may_have_acls_ = may_have_extended_ = true; }

  // Returns the copy's attributes. Errc::stale means that the source is gone.
  Async<Attributes> copy(const Node* node, Attributes wanted);

 private:
  Async<> copy_acl(const Node* node);
  Async<bool> copy_extended(const Node* node);
  Async<Attributes> set(const Node* node, NewAttributes changes);

  Transfer& transfer_;
  bool source_has_acls_ = true;
  bool may_have_acls_ = false;
  bool source_shows_extended_ = true;
  bool may_have_extended_ = false;
};

}  // namespace nas
