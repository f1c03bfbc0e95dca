; The framer welds tubes into frames. It hides its jig and what welding costs.
(define (domain bicycles)
  (:requirements :typing :negative-preconditions :action-costs :factored-privacy)

  (:types frame-builder goods place - object
          bicycle - goods
          dock shop - place)

  (:predicates
    ; All that the firms share: what stands on which dock, and which orders are filled.
    ; A dock has room for one crate of each kind.
    (on-dock ?g - goods ?d - dock)
    (delivered ?b - bicycle ?s - shop)
    (:private
      (works-at ?me - frame-builder ?d - dock)
      (buys ?me - frame-builder ?g - goods)
      (received ?me - frame-builder ?g - goods)
      (welded-from ?me - frame-builder ?frame ?tubes - goods)
      (jig-set-for ?me - frame-builder ?frame - goods)
      (finished ?me - frame-builder ?g - goods)))

  (:functions
    (total-cost) - number
    (welding-cost ?frame - goods) - number)

  ; Public: the others see tubes leave a dock.
  (:action receive
    :parameters (?me - frame-builder ?g - goods ?d - dock)
    :precondition (and (works-at ?me ?d) (buys ?me ?g) (on-dock ?g ?d) (not (received ?me ?g)))
    :effect (and (not (on-dock ?g ?d)) (received ?me ?g)
                 (increase (total-cost) 1)))

  ; Private: there is one jig, so it pays to weld frames of a kind together.
  (:action reset-jig
    :parameters (?me - frame-builder ?old ?frame ?tubes - goods)
    :precondition (and (jig-set-for ?me ?old) (welded-from ?me ?frame ?tubes)
                       (not (jig-set-for ?me ?frame)))
    :effect (and (not (jig-set-for ?me ?old)) (jig-set-for ?me ?frame)
                 (increase (total-cost) 5)))

  ; Private: a set of tubes becomes a frame.
  (:action weld
    :parameters (?me - frame-builder ?frame ?tubes - goods)
    :precondition (and (welded-from ?me ?frame ?tubes) (jig-set-for ?me ?frame)
                       (received ?me ?tubes) (not (finished ?me ?frame)))
    :effect (and (not (received ?me ?tubes)) (finished ?me ?frame)
                 (increase (total-cost) (welding-cost ?frame))))

  ; Public: the others see a frame appear on a dock.
  (:action release
    :parameters (?me - frame-builder ?g - goods ?d - dock)
    :precondition (and (works-at ?me ?d) (finished ?me ?g) (not (on-dock ?g ?d)))
    :effect (and (not (finished ?me ?g)) (on-dock ?g ?d)
                 (increase (total-cost) 1))))
