; The assembler builds bicycles. Its bill of materials and its costs are in no other file.
(define (domain bicycles)
  (:requirements :typing :fluents :action-costs :factored-privacy)

  (:types bicycle-maker goods place - object
          bicycle - goods
          dock shop - place)

  (:predicates
    (:private
      (works-at ?me - bicycle-maker ?d - dock)
      (buys ?me - bicycle-maker ?g - goods)
      (made-of ?me - bicycle-maker ?b - bicycle ?frame ?wheels - goods)))

  (:functions
    ; All that the firms share: how many crates stand on which dock, and what the shops have got.
    ; A dock has room for ten crates of each kind.
    (on-dock ?g - goods ?d - dock) - number
    (delivered ?b - bicycle ?s - shop) - number
    (:private
      (received ?me - bicycle-maker ?g - goods) - number
      (finished ?me - bicycle-maker ?b - bicycle) - number)
    (total-cost) - number
    (assembly-cost ?b - bicycle) - number)

  ; Public: the others see parts leave a dock.
  (:action receive
    :parameters (?me - bicycle-maker ?g - goods ?d - dock)
    :precondition (and (works-at ?me ?d) (buys ?me ?g) (>= (on-dock ?g ?d) 1))
    :effect (and (decrease (on-dock ?g ?d) 1) (increase (received ?me ?g) 1)
                 (increase (total-cost) 1)))

  ; Private: a frame and a pair of wheels become a bicycle.
  (:action assemble
    :parameters (?me - bicycle-maker ?b - bicycle ?frame ?wheels - goods)
    :precondition (and (made-of ?me ?b ?frame ?wheels) (>= (received ?me ?frame) 1)
                       (>= (received ?me ?wheels) 1))
    :effect (and (decrease (received ?me ?frame) 1) (decrease (received ?me ?wheels) 1)
                 (increase (finished ?me ?b) 1)
                 (increase (total-cost) (assembly-cost ?b))))

  ; Public: the others see a bicycle appear on a dock.
  (:action release
    :parameters (?me - bicycle-maker ?b - bicycle ?d - dock)
    :precondition (and (works-at ?me ?d) (>= (finished ?me ?b) 1) (< (on-dock ?b ?d) 10))
    :effect (and (decrease (finished ?me ?b) 1) (increase (on-dock ?b ?d) 1)
                 (increase (total-cost) 1))))
