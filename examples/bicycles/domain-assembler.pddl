; The assembler builds bicycles. Its bill of materials and its costs are in no other file.
(define (domain bicycles)
  (:requirements :typing :negative-preconditions :action-costs :factored-privacy)

  (:types bicycle-maker goods place - object
          bicycle - goods
          dock shop - place)

  (:predicates
    ; All that the firms share: what stands on which dock, and which orders are filled.
    ; A dock has room for one crate of each kind.
    (on-dock ?g - goods ?d - dock)
    (delivered ?b - bicycle ?s - shop)
    (:private
      (works-at ?me - bicycle-maker ?d - dock)
      (buys ?me - bicycle-maker ?g - goods)
      (received ?me - bicycle-maker ?g - goods)
      (made-of ?me - bicycle-maker ?b - bicycle ?frame ?wheels - goods)
      (finished ?me - bicycle-maker ?b - bicycle)))

  (:functions
    (total-cost) - number
    (assembly-cost ?b - bicycle) - number)

  ; Public: the others see parts leave a dock.
  (:action receive
    :parameters (?me - bicycle-maker ?g - goods ?d - dock)
    :precondition (and (works-at ?me ?d) (buys ?me ?g) (on-dock ?g ?d) (not (received ?me ?g)))
    :effect (and (not (on-dock ?g ?d)) (received ?me ?g)
                 (increase (total-cost) 1)))

  ; Private: a frame and a pair of wheels become a bicycle.
  (:action assemble
    :parameters (?me - bicycle-maker ?b - bicycle ?frame ?wheels - goods)
    :precondition (and (made-of ?me ?b ?frame ?wheels) (received ?me ?frame) (received ?me ?wheels)
                       (not (finished ?me ?b)))
    :effect (and (not (received ?me ?frame)) (not (received ?me ?wheels)) (finished ?me ?b)
                 (increase (total-cost) (assembly-cost ?b))))

  ; Public: the others see a bicycle appear on a dock.
  (:action release
    :parameters (?me - bicycle-maker ?b - bicycle ?d - dock)
    :precondition (and (works-at ?me ?d) (finished ?me ?b) (not (on-dock ?b ?d)))
    :effect (and (not (finished ?me ?b)) (on-dock ?b ?d)
                 (increase (total-cost) 1))))
