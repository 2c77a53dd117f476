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

  // From now on, a copy may have an ACL or an extended attribute that its source lacks.
  void expect_leftovers() { acls_about_ = extended_about_ = true; }

  // Returns the copy's attributes. Errc::stale means that the source is gone.
  Async<Attributes> carry(const Node* node, Attributes wanted);

 private:
  Async<> carry_acl(const Node* node);
  Async<bool> carry_extended(const Node* node);
  Async<Attributes> set(const Node* node, NewAttributes changes);

  Transfer& transfer_;
  bool source_has_acls_ = true;
  bool acls_about_ = false;
  bool source_shows_extended_ = true;
  bool extended_about_ = false;
};

}  // namespace nas
